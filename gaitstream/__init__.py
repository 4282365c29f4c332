"""An always-on gait monitor. The names in `__all__` are the whole public Python surface."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gaitstream.config.file import load_config
    from gaitstream.config.settings import Config
    from gaitstream.errors import InputError
    from gaitstream.events import Alert, Cycle, Event, Movement, Walk
    from gaitstream.formats.recordings import read_recording
    from gaitstream.monitor.public import Monitor
    from gaitstream.skeleton import Body, Chunk, Frame, Joint

__version__ = "0.1.0"
__all__ = [
    "Alert",
    "Body",
    "Chunk",
    "Config",
    "Cycle",
    "Event",
    "Frame",
    "InputError",
    "Joint",
    "Monitor",
    "Movement",
    "Walk",
    "load_config",
    "read_recording",
]

# Cheapest first, and only on demand: `--help` must not wait for numba.
_MODULES = (
    "errors",
    "events",
    "config.settings",
    "config.file",
    "skeleton",
    "formats.recordings",
    "monitor.public",
)


def __getattr__(name: str) -> object:
    if name in __all__:
        for module_name in _MODULES:
            module = import_module(f"{__name__}.{module_name}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
