"""Access to the real vendor packages, which the tests run over fake native libraries."""

import sys
from importlib.util import find_spec
from pathlib import Path

import pytest


def require(package):
    """The package's folder, without importing it."""
    spec = find_spec(package)
    if spec is None:
        pytest.skip(f"{package} is not installed")
    return Path(spec.submodule_search_locations[0])


def forget(package):
    """Make the next import a fresh one, as these packages keep native handles in their modules."""
    for name in [name for name in sys.modules if name.partition(".")[0] == package]:
        del sys.modules[name]


def hide(monkeypatch, *packages):
    for package in packages:
        monkeypatch.setitem(sys.modules, package, None)
