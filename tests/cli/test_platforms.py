"""Windows is imitated here, and systemd only reads the files. Neither is run."""

import ctypes
import json
import platform
import re
import shutil
import signal
import subprocess
import sys
import tomllib
from importlib.metadata import metadata
from pathlib import Path
from types import SimpleNamespace

import pytest

from gaitstream import cli
from gaitstream.cli import platforms
from tools.reliability.harness import COMMAND, Subscriber, gaitstream, wait_for, write_config

ROOT = Path(__file__).parents[2]


def test_closing_a_windows_console_stops_and_waits(monkeypatch):
    handlers = []
    happened = []
    kernel = SimpleNamespace(SetConsoleCtrlHandler=lambda handler, _add: handlers.append(handler))
    monkeypatch.setattr(platform, "system", lambda: "Windows")
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    monkeypatch.setattr(ctypes, "WinDLL", {"kernel32": kernel}.get, raising=False)
    monkeypatch.setattr(platforms, "time", SimpleNamespace(sleep=happened.append))
    platforms.on_terminal_closed(lambda: happened.append("stop"))
    [handler] = handlers
    assert handler(0) == 0
    assert handler(1) == 0
    assert happened == []  # Ctrl+C and Ctrl+Break are signals
    assert handler(2) == 1
    assert happened == ["stop", platforms.CLOSE_WAIT_S]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGHUP")
def test_closing_a_terminal_is_a_clean_stop_except_under_nohup(broker, tmp_path):
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        platforms.on_terminal_closed(print)
        assert signal.signal(signal.SIGHUP, signal.SIG_DFL) == signal.SIG_IGN
        config = write_config(tmp_path / "d.toml", broker.port, [{"name": "hall", "source": "network"}])
        with Subscriber(broker.port) as carer, gaitstream("run", config) as daemon:
            daemon.child.send_signal(signal.SIGHUP)
            wait_for(lambda: b"offline" in carer.raw("/status"))
            assert daemon.child.wait() == 0
    finally:
        signal.signal(signal.SIGHUP, before)


@pytest.mark.parametrize(
    "error",
    [
        ImportError("DLL load failed while importing onnxruntime_pybind11_state: module not found"),
        OSError("Could not find/load shared object file 'llvmlite.dll' from resource location"),
    ],
)
def test_a_missing_visual_c_runtime_is_named(monkeypatch, capsys, error):
    def app():
        raise error

    monkeypatch.setattr(cli, "app", app)
    monkeypatch.setattr(platform, "system", lambda: "Linux")
    with pytest.raises(type(error)):
        cli.main()
    monkeypatch.setattr(platform, "system", lambda: "Windows")
    with pytest.raises(SystemExit, match="2"):
        cli.main()
    assert "Visual C++ Redistributable" in capsys.readouterr().err


def test_only_pythons_that_the_compiled_dependencies_support_are_promised():
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["requires-python"]
    first, beyond = map(int, re.fullmatch(r">=3\.(\d+),<3\.(\d+)", wanted).groups())
    assert f"Python 3.{first} to 3.{beyond - 1}" in (ROOT / "README.md").read_text(encoding="utf-8")
    for package in ("numba", "onnxruntime"):
        assert f"Programming Language :: Python :: 3.{beyond - 1}" in metadata(package).get_all("Classifier")


@pytest.mark.parametrize(
    ("drop_in", "opened"),
    [
        ("azure.conf", {"RestrictAddressFamilies_AF_NETLINK", "ProtectClock", "SystemCallFilter_resources"}),
        ("camera.conf", set()),
    ],
)
def test_a_drop_in_opens_what_the_sensor_needs_and_little_else(tmp_path, drop_in, opened):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")
    unit = tmp_path / "gaitstream.service"
    text = (ROOT / "systemd" / unit.name).read_text()
    unit.write_text(text.replace("/opt/gaitstream/bin/gaitstream", COMMAND))

    def analyse(*words):
        return subprocess.run(["systemd-analyze", *words, unit], capture_output=True, text=True)

    def open_to_it():
        rows = json.loads(analyse("security", "--offline=true", "--json=short").stdout)
        return {row["json_field"] for row in rows if row["set"] is False}

    before = open_to_it()
    (tmp_path / "gaitstream.service.d").mkdir()
    shutil.copy(ROOT / "systemd" / drop_in, tmp_path / "gaitstream.service.d")
    assert open_to_it() - before == {"PrivateDevices", "PrivateUsers", "SupplementaryGroups", *opened}
    verified = analyse("verify")
    assert verified.returncode == 0, verified.stderr
    assert "gaitstream.service" not in verified.stderr, verified.stderr
