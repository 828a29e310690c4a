"""A whole database as it stood at one moment, in a new SQLite file. Runs go on meanwhile."""

import contextlib
import sqlite3
from pathlib import Path
from typing import cast

from sqlalchemy import Connection, insert, literal, select

from rflab.core.errors import InputError, StorageError
from rflab.core.output import replacing
from rflab.core.sqlite_files import belongs_to_database, remove_side_files
from rflab.db import schema
from rflab.db.database import Database

#: Few, because one entry may hold megabytes.
_ROWS_AT_ONCE = 50


def back_up(database: Database, path: Path) -> None:
    if not database.rows(select(literal(1))):
        raise InputError(f"there is no rflab database at {database.label} to back up; name it with --db")
    # `rflab backup bench.toml` reads like a wish to keep that file. An empty one may be a program's scratch file.
    if path.is_file() and path.stat().st_size and not belongs_to_database(path):
        raise InputError(f"cannot write {path}: it exists already; name a new file for the copy of {database.label}")
    with replacing(path) as scratch, database.failures(), database.engine().connect() as source:
        try:
            (_copy_pages if database.path else _copy_rows)(source, scratch)
        except (sqlite3.Error, StorageError) as error:
            raise StorageError(f"cannot back up {database.label} to {path}: {error}") from None
        finally:
            remove_side_files(scratch)


def _copy_pages(source: Connection, path: Path) -> None:
    with contextlib.closing(sqlite3.connect(path)) as copy:
        # In one step, which reads one state. In several, each commit of a run would start it over.
        cast(sqlite3.Connection, source.connection.driver_connection).backup(copy, pages=-1)


def _copy_rows(source: Connection, path: Path) -> None:
    # Every query of such a transaction sees the state that its first one saw.
    source.execution_options(isolation_level="REPEATABLE READ")
    with contextlib.closing(Database(path)) as copy:
        # With a log, a commit could succeed and the disk then fill before the rows had reached the file itself.
        with copy.failures(), copy.engine().connect() as target:
            target.exec_driver_sql("PRAGMA journal_mode = DELETE").close()
        with copy.transaction() as target:
            for table in schema.metadata.sorted_tables:
                rows = source.execute(select(table).execution_options(yield_per=_ROWS_AT_ONCE))
                for batch in rows.mappings().partitions():
                    target.execute(insert(table), [dict(row) for row in batch])
