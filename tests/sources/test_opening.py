"""Choosing a package, and what is said when there is none."""

import platform
import subprocess
import sys

import pytest

from gaitstream.sources.azure.device import open_azure
from gaitstream.sources.kinect2.device import open_kinect2
from gaitstream.sources.sensor import SensorError
from tests.sources.packages import hide, require


def test_importing_the_sources_imports_no_vendor_package():
    code = (
        "import sys, gaitstream.sources.kinect2.device, gaitstream.sources.azure.device; print(*sys.modules)"
    )
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "gaitstream.sources.azure.device" in modules.split()
    assert not [name for name in modules.split() if name.startswith(("pykinect", "kinect_next", "comtypes"))]


def test_kinect2_needs_windows(monkeypatch):
    monkeypatch.setattr(platform, "system", lambda: "Linux")
    with pytest.raises(SensorError, match="needs Windows, and this is Linux"):
        open_kinect2()


def test_an_unknown_back_end_is_refused():
    with pytest.raises(SensorError, match='no Kinect v2 back end "freenect"'):
        open_kinect2("freenect")


@pytest.mark.parametrize("backend", ["auto", "pykinect2", "kinect-next"])
def test_without_a_kinect2_package_the_extra_is_named(windows, monkeypatch, backend):
    hide(monkeypatch, "pykinect2", "pykinect2024", "kinect_next")
    with pytest.raises(SensorError, match=r"gaitstream\[kinect\]"):
        open_kinect2(backend)


def test_without_the_azure_package_the_extra_is_named(monkeypatch):
    hide(monkeypatch, "pykinect_azure")
    with pytest.raises(SensorError, match=r"gaitstream\[azure\]"):
        open_azure()


@pytest.mark.parametrize("sdk", ["kinect_next"], indirect=True)
def test_only_auto_falls_back_to_kinect_next(sdk, monkeypatch):
    monkeypatch.delitem(sys.modules, "pykinect2")
    require("pykinect2")
    hide(monkeypatch, "comtypes")
    with pytest.raises(SensorError, match="comtypes"):
        open_kinect2("pykinect2")
    sensor = open_kinect2()
    assert sdk.holding("IMultiSourceFrameReader")
    sensor.close()
    sdk.installed = False
    sdk.hooks["GetDefaultKinectSensor"] = None
    with pytest.raises(SensorError, match=r"pykinect2: .*kinect_next: "):
        open_kinect2()


@pytest.mark.parametrize("sdk", ["pykinect2"], indirect=True)
def test_auto_prefers_pykinect2(sdk, monkeypatch):
    monkeypatch.delitem(sys.modules, "kinect_next")
    require("kinect_next")
    sensor = open_kinect2()
    assert sdk.holding("IBodyFrameReader")
    sensor.close()
