"""Paths as SQLite's URIs. Windows is not run: SQLite itself parses each URI, and says which file it is."""

import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath

import pytest

from gaitstream.store.file_uri import file_uri


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"\\nas\ward 3\copy#1.sqlite", "file:////nas/ward%203/copy%231.sqlite"),
        (r"C:\Küche\100%.sqlite", "file:///C:/K%C3%BCche/100%25.sqlite"),
        (r"\\?\C:\a.sqlite", "file:%5C%5C%3F%5CC:%5Ca.sqlite"),
        (r"\\?\UNC\nas\ward\a.sqlite", "file:%5C%5C%3F%5CUNC%5Cnas%5Cward%5Ca.sqlite"),
    ],
)
def test_sqlite_accepts_the_uri_of_any_windows_path(path, uri):
    assert file_uri(PureWindowsPath(path)) == uri
    sqlite3.connect(f"{uri}?mode=memory", uri=True).close()


def test_sqlite_refuses_pathlibs_own_uri_of_a_share():
    with pytest.raises(sqlite3.OperationalError, match="invalid uri authority"):
        sqlite3.connect(PureWindowsPath(r"\\nas\ward\a.sqlite").as_uri() + "?mode=memory", uri=True)


@pytest.mark.parametrize("name", ["plain", "a b#c%41&mode=rw", "Küche"])
def test_the_uri_opens_that_very_file(tmp_path, name):
    with closing(sqlite3.connect(tmp_path / name)) as database:
        database.execute("PRAGMA user_version = 7")
    with closing(sqlite3.connect(f"{file_uri(tmp_path / name)}?mode=ro", uri=True)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (7,)
