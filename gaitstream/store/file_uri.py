"""A file's path as the URI that SQLite opens."""

import os
from pathlib import PurePath, PureWindowsPath
from urllib.parse import quote


def file_uri(absolute_path: PurePath) -> str:
    """The URI of a file, to which `?` and options may be added.

    `as_uri` makes a UNC path's server the URI's authority, which SQLite refuses. Here that is always empty.
    """
    text = absolute_path.as_posix()
    if isinstance(absolute_path, PureWindowsPath) and text.startswith("//?/"):  # the form for long paths
        text = str(absolute_path)  # Windows takes it only with backslashes
        return f"file:{quote(os.fsencode(text), safe=':')}"
    root = "" if text.startswith("/") else "/"  # before a drive's letter
    return f"file://{root}{quote(os.fsencode(text), safe='/:')}"
