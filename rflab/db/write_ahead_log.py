"""SQLite's write-ahead log: the file beside a database that holds its newest commits (sqlite.org/wal.html)."""

import time
from pathlib import Path

from sqlalchemy import Connection, exc

_SECONDS_BETWEEN_TRIES = 0.02


def path_for(database: Path) -> Path:
    """It lies beside the file itself, and not beside a link to it."""
    return Path(f"{database.resolve()}-wal")


def switch_on(connection: Connection, patience: float) -> bool:
    """Whether it was granted. Where it is not, SQLite raises no error, but answers with the mode that it keeps.

    SQLite does not wait for the lock that this needs, and two programs may be creating the file at once.
    """
    deadline = time.monotonic() + patience
    while True:
        try:
            return connection.exec_driver_sql("PRAGMA journal_mode = WAL").scalar() == "wal"
        except exc.OperationalError as error:
            if "locked" not in str(error) or time.monotonic() > deadline:
                raise
            time.sleep(_SECONDS_BETWEEN_TRIES)


def checkpoint(connection: Connection, patience: float) -> bool:
    """Copy the log into the database's own file. False if a reader of an older state kept some of it out.

    The kinds of checkpoint that wait by themselves would hold up the points of another run meanwhile.
    """
    deadline = time.monotonic() + patience
    while True:
        busy, logged, copied = connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").one()
        if not busy and copied == logged:
            return True
        if time.monotonic() >= deadline:
            return False
        time.sleep(_SECONDS_BETWEEN_TRIES)
