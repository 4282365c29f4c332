"""Keeping a library's log out of ours, where we report its faults ourselves."""

from __future__ import annotations

import logging


def silence(*libraries: str) -> None:
    """A level alone is not enough: libraries give their parts levels and handlers of their own."""
    for library in libraries:
        top = logging.getLogger(library)
        top.handlers = [logging.NullHandler()]
        top.propagate = False
        top.setLevel(logging.WARNING)  # Apprise takes the cause of a failure from its own warnings
        for name, part in list(logging.root.manager.loggerDict.items()):
            if name.startswith(f"{library}.") and isinstance(part, logging.Logger):
                part.handlers = []
                part.propagate = True
