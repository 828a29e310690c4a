"""Recognising the files of an SQLite database, ours or anybody's, without disturbing it."""

import contextlib
import os
import sqlite3
import sys
from pathlib import Path

#: What SQLite adds to a database's name for the files that it keeps beside it.
_SIDE_FILES = ("-wal", "-shm", "-journal")
#: How each file begins (sqlite.org/fileformat.html and walformat.html).
_SIGNATURES = (
    b"SQLite format 3\0",
    # A write-ahead log, with its checksums in either byte order; its index; a rollback journal.
    bytes.fromhex("377f0682"),
    bytes.fromhex("377f0683"),
    (3007000).to_bytes(4, sys.byteorder),
    bytes.fromhex("d9d505f920a163d7"),
)
_SMALLEST_DATABASE = 512


def belongs_to_database(path: Path) -> bool:
    """Whether a file written here would take the place of a database or of a part of one. Raises OSError."""
    real = Path(os.path.realpath(path))
    # A log that has lost its database would be applied to whatever took that name.
    if any(Path(f"{real}{suffix}").exists() for suffix in _SIDE_FILES):
        return True
    owners = [Path(str(real).removesuffix(suffix)) for suffix in _SIDE_FILES if real.name.endswith(suffix)]
    return any(each.is_file() and (_opens_as_database(each) or _has_signature(each)) for each in [*owners, real])


def remove_side_files(scratch: Path) -> None:
    """Those that a failed write left beside a database that is itself about to be thrown away."""
    for suffix in _SIDE_FILES:
        with contextlib.suppress(OSError):
            Path(f"{scratch}{suffix}").unlink()


def _opens_as_database(path: Path) -> bool:
    """Asked first, because on POSIX closing a file ends every lock that this process has on it.

    Only SQLite itself knows to put off closing a database that is in use (sqlite.org/howtocorrupt.html, 2.2).
    """
    if path.stat().st_size < _SMALLEST_DATABASE:
        return False
    try:
        with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as connection:
            connection.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return error.sqlite_errorname == "SQLITE_CORRUPT"
    return True


def _has_signature(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(16).startswith(_SIGNATURES)
