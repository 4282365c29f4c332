"""Keeping a library's log out of ours, where we report its faults ourselves."""

import logging


def silence(*libraries: str) -> None:
    """Discard these libraries' log records.

    A level is not enough, as their child loggers have levels and handlers of their own.
    """
    for library in libraries:
        logger = logging.getLogger(library)
        logger.handlers = [logging.NullHandler()]
        logger.propagate = False
        logger.setLevel(logging.WARNING)  # Apprise takes the cause of a failure from its own warnings
        for name, child in list(logging.root.manager.loggerDict.items()):
            if name.startswith(f"{library}.") and isinstance(child, logging.Logger):
                child.handlers = []
                child.propagate = True
