"""CI's guard against tests that are silently not run."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

IN_A_TEST = "def test_other():\n    pytest.skip('absent')"
OF_A_FILE = "pytest.skip('absent', allow_module_level=True)"


@pytest.mark.parametrize(
    ("workers", "other", "guard", "status"),
    [
        pytest.param(0, IN_A_TEST, "1", 1, id="in one process"),
        pytest.param(2, IN_A_TEST, "1", 1, id="in a worker"),
        pytest.param(2, OF_A_FILE, "1", 1, id="a whole file, in a worker"),
        pytest.param(2, "", "1", 0, id="no skip"),
        pytest.param(2, IN_A_TEST, "", 0, id="not asked for"),
    ],
)
def test_a_skip_fails_the_run(tmp_path, monkeypatch, workers, other, guard, status):
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")  # the others take a second in each process
    monkeypatch.setenv("PYTEST_ADDOPTS", "-p xdist")
    (tmp_path / "conftest.py").write_text("from tests.conftest import pytest_sessionfinish\n")
    (tmp_path / "test_one.py").write_text("def test_one():\n    pass\n")
    (tmp_path / "test_other.py").write_text(f"import pytest\n{other}\n")
    result = subprocess.run(
        [sys.executable, "-m", "pytest", "-n", str(workers), "--basetemp", tmp_path / "scratch"],
        cwd=tmp_path,
        env=os.environ | {"GAITSTREAM_NO_SKIPS": guard, "PYTHONPATH": str(Path(__file__).parent.parent)},
        capture_output=True,
        text=True,
        timeout=180,
    )
    assert "1 passed" in result.stdout
    assert result.returncode == status
    assert ("tests were skipped" in result.stdout) == bool(status)
