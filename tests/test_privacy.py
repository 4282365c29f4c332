"""ONNX Runtime's telemetry stays off, whatever the environment says."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from gaitstream.sources.simulator.walkway import crossing
from tests.scenes import NORMAL, save

ROOT = Path(__file__).parent.parent
SWITCH = "ORT_DISABLE_TELEMETRY"

# The process ends before the library loads unless the variable is right, so a failing test sends nothing.
WATCH = f"""
import os, sys

class Watch:
    def find_spec(self, name, *_):
        if name == "onnxruntime":
            print("loading with", os.environ.get("{SWITCH}"), file=sys.stderr, flush=True)
            if os.environ.get("{SWITCH}") != "1":
                os._exit(3)

sys.meta_path.insert(0, Watch())
"""
WAYS_IN = {
    "the command": "from gaitstream.cli import main; sys.argv[1:] = ['replay', WALK]; main()",
    "the library": "from gaitstream import Monitor; Monitor()",
    "a package under a tool": "import tools, onnxruntime",
    "a package under a test": "import tests.conftest, onnxruntime",
}


def run(code, home, value=None):
    environment = {key: text for key, text in os.environ.items() if key != SWITCH and "XDG_" not in key}
    environment |= {key: str(home) for key in ("HOME", "USERPROFILE", "LOCALAPPDATA")}
    environment |= {SWITCH: value} if value else {}
    return subprocess.run(
        [sys.executable, "-c", WATCH + code],
        cwd=ROOT,
        env=environment,
        capture_output=True,
        text=True,
        timeout=180,
    )


@pytest.mark.parametrize("value", [None, "0"])
@pytest.mark.parametrize("way", WAYS_IN)
def test_telemetry_is_off_before_the_library_loads_and_no_device_id_is_written(tmp_path, way, value):
    walk = save(tmp_path / "walk.csv", crossing(NORMAL))
    home = tmp_path / "home"
    home.mkdir()
    result = run(f"WALK = {str(walk)!r}\n{WAYS_IN[way]}", home, value)
    assert result.returncode == 0, result.stderr
    assert "loading with 1" in result.stderr, result.stderr
    assert list(home.rglob("*")) == []


def test_the_watch_stops_a_plain_import(tmp_path):
    result = run("import onnxruntime", tmp_path)
    assert result.returncode == 3
    assert result.stderr.strip() == "loading with None"


def test_the_librarys_own_switch_is_used_before_the_first_session(tmp_path):
    code = """
import onnxruntime
session = onnxruntime.InferenceSession
onnxruntime.disable_telemetry_events = lambda: print("off")
onnxruntime.InferenceSession = lambda *arguments: print("session") or session(*arguments)
from gaitstream import Monitor
Monitor()
"""
    assert run(code, tmp_path, "1").stdout.split()[:2] == ["off", "session"]


def test_a_replay_opens_no_connection(tmp_path):
    """Python's own sockets only: the hook cannot see into a compiled library."""
    walk = save(tmp_path / "walk.csv", crossing(NORMAL))
    code = f"""
def refuse(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        print(event, arguments, file=sys.stderr, flush=True)
        os._exit(4)

sys.addaudithook(refuse)
from gaitstream.cli import main
sys.argv[1:] = ["replay", "--json", {str(walk)!r}]
main()
"""
    result = run(code, tmp_path)
    assert result.returncode == 0, result.stderr
    assert '"type":"walk"' in result.stdout, result.stderr


@pytest.mark.parametrize("folder", ["gaitstream", "tools", "tests"])
def test_the_linter_refuses_any_other_import(folder):
    result = subprocess.run(
        [sys.executable, "-m", "ruff", "check", "--no-cache", "--stdin-filename", f"{folder}/new.py"],
        input="import onnxruntime\n\nprint(onnxruntime)\n",
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert "TID251" in result.stdout
