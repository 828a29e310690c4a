"""Opening a database: finding it, checking its version, and turning its failures into plain errors."""

import contextlib
import logging
import os
import re
import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from sqlalchemy import (
    URL,
    Connection,
    Engine,
    Executable,
    Result,
    RowMapping,
    create_engine,
    event,
    exc,
    inspect,
    make_url,
    text,
)

from rflab.core.errors import InputError, StorageError
from rflab.db import places, write_ahead_log
from rflab.db.schema import READABLE_AS_THEY_ARE, VERSION, VERSION_TABLE

_PATIENCE = 60.0
#: Seconds to wait for a reader that stands in the way of a checkpoint. The live page's queries take far less.
_CHECKPOINT_PATIENCE = 2.0
_WRITE_LOCK = int.from_bytes(b"rflab")
#: Alembic keeps its state in a global.
_ALEMBIC = threading.Lock()


class Database:
    """Connects on first use. Reading never creates a file."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self._url = _url_of(os.fspath(location))
        self.path = Path(str(self._url.database)) if self._url.get_backend_name() == "sqlite" else None
        #: What opens it again. It may hold a password.
        self.target = self.path or self._url.render_as_string(hide_password=False)
        #: Safe to print.
        self.label = str(self.path or self._url.set(query={}).render_as_string(hide_password=True))
        #: Set it to have a silent server given up on soon.
        self.hurried = threading.Event()
        self._engine: Engine | None = None
        #: What the user has been told of this database, each thing once.
        self.warnings: list[str] = []
        self._is_measuring = self._refuses_writes = False

    def read(self, query: Executable) -> Sequence[RowMapping]:
        """Each row by the names of its columns."""
        return self._fetched(query, Result.mappings)

    def rows(self, query: Executable) -> Sequence[Any]:
        return self._fetched(query, lambda result: result)

    def _fetched(self, query: Executable, form: Callable[[Result[Any]], Any]) -> Sequence[Any]:
        if self._engine is None and self.path and not self.path.exists():
            return []
        with self.failures(), self.engine().connect() as connection:
            return list(form(connection.execute(query)).all())

    @contextlib.contextmanager
    def own_connection(self) -> Iterator[Connection]:
        """For the length of a run. Each statement commits by itself."""
        with self.failures():
            connection = self.engine().connect()
        try:
            self._warn_of_risks(connection)
            self._is_measuring = True
            yield connection if self.path else connection.execution_options(isolation_level="AUTOCOMMIT")
        finally:
            self._is_measuring = False
            with contextlib.suppress(exc.DBAPIError):
                if not self.path:
                    # It may be broken by now, and the pool would print a traceback on taking it back.
                    connection.invalidate()
                connection.close()
            self._checkpoint()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[Connection]:
        with self.failures(), self.engine().connect() as connection:
            self._begin(connection)
            yield connection
            connection.commit()
        self._checkpoint()

    def engine(self) -> Engine:
        if self._engine is None:
            with self.failures():
                self._engine = self._open_or_fall_back()
        return self._engine

    def close(self) -> None:
        if self._engine is not None:
            self._engine.dispose()

    @contextlib.contextmanager
    def failures(self) -> Iterator[None]:
        try:
            yield
        except (exc.DBAPIError, sqlite3.Error, ValueError, TypeError) as error:
            raise self.explained(error) from None

    def explained(self, error: Exception) -> StorageError:
        if isinstance(error, ValueError | TypeError):
            # SQLite checks its own structure, but not the values in it.
            return StorageError(f"database {self.label}: {error!s:.100}{_CURES['malformed']}")
        reason = " ".join(str(getattr(error, "orig", error)).split())
        cure = next((cure for sign, cure in _CURES.items() if sign in reason), "")
        return StorageError(f"database {self.label}: {reason}{cure}")

    def _open_or_fall_back(self) -> Engine:
        """Only trying tells whether a file can be written: on Windows, os.access says so of every folder."""
        self._refuses_writes = False
        try:
            return self._open()
        except exc.OperationalError as error:
            if not getattr(error.orig, "sqlite_errorname", "").startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN")):
                raise
        self._refuses_writes = True
        return self._open()

    def _open(self) -> Engine:
        engine = self._create_engine()
        try:
            with engine.connect() as connection:
                self._bring_up_to_date(connection)
        except BaseException:
            engine.dispose()
            raise
        return engine

    def _create_engine(self) -> Engine:
        if self.path is None:
            try:
                from rflab.db.postgresql import server_engine

                return server_engine(self._url, self.hurried)
            except ImportError:
                raise InputError("PostgreSQL needs its driver: pip install 'rflab[postgresql]'") from None
        url = self._url
        read_only = self._refuses_writes or not os.access(self.path.parent, os.W_OK)
        if read_only and self.path.is_file() and not write_ahead_log.path_for(self.path).exists():
            # An archive. SQLite would want to make its log beside it even to read.
            url = url.set(database=self.path.as_uri(), query={"immutable": "1", "uri": "true"})
        engine = create_engine(url, connect_args={"timeout": _PATIENCE})
        event.listen(engine, "connect", _set_up_sqlite)
        return engine

    def _begin(self, connection: Connection) -> None:
        """Transactions take turns. They are short and rare: a point is one statement, outside any."""
        # In SQLite, one that only later asks to write would fail at once instead of waiting.
        connection.exec_driver_sql("BEGIN IMMEDIATE" if self.path else f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})")

    def _warn_of_risks(self, connection: Connection) -> None:
        if self.path is None:
            return
        if danger := places.danger_of(self.path):
            self._warn(
                f"{self.label} is {danger}, where it can lose points or be damaged; "
                "keep it on a local disk and put `rflab backup` files there, or use PostgreSQL"
            )
        with self.failures():
            has_log = write_ahead_log.switch_on(connection, _PATIENCE)
        if not has_log:
            self._warn(
                f"{self.label} cannot have a write-ahead log where it lies, so a reader can hold up the run; "
                "move it to a local disk"
            )

    def _checkpoint(self) -> None:
        """So that a plain copy of the file has what was written, even while another program keeps it open."""
        if self.path is None:
            return
        # A run waits for nobody, and has its own checkpoint at its end.
        patience, is_whole = 0.0 if self._is_measuring else _CHECKPOINT_PATIENCE, False
        # What was committed is safe in the log, so a failure here must not pass for one of the write.
        with contextlib.suppress(exc.DBAPIError), self.engine().connect() as connection:
            is_whole = write_ahead_log.checkpoint(connection, patience)
        if not is_whole and not self._is_measuring:
            self._warn(
                f"the newest data are still only in {write_ahead_log.path_for(self.path)}, as another program is "
                f"reading or the disk is full; a plain copy of {self.label} would lack them, so use `rflab backup`"
            )

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)
            logging.getLogger("rflab").warning("Warning: %s", warning)

    def _bring_up_to_date(self, connection: Connection) -> None:
        version = self._version(connection)
        if version == VERSION or (version in READABLE_AS_THEY_ARE and not self._can_be_written(connection)):
            return
        from alembic import command, config

        if self.path:
            write_ahead_log.switch_on(connection, _PATIENCE)
        self._begin(connection)
        settings = config.Config(attributes={"connection": connection})
        settings.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        with _ALEMBIC:
            command.upgrade(settings, "head")
        connection.commit()

    def _can_be_written(self, connection: Connection) -> bool:
        """Not if it is an archive, or if this user of a server may only read."""
        if self.path:
            return not self._refuses_writes and os.access(self.path, os.W_OK) and os.access(self.path.parent, os.W_OK)
        may_update = f"has_table_privilege('{VERSION_TABLE}', 'UPDATE')"
        query = f"SELECT {may_update} AND current_setting('transaction_read_only') = 'off'"
        return bool(connection.execute(text(query)).scalar())

    def _version(self, connection: Connection) -> str | None:
        """Refuses what is not ours to touch."""
        tables = inspect(connection).get_table_names()
        if VERSION_TABLE not in tables:
            if tables and (self.path or "runs" in tables):
                raise InputError(f"{self.label} is some other program's database; give --db a new file")
            return None
        version = str(connection.execute(text(f"SELECT version_num FROM {VERSION_TABLE}")).scalar())
        if not version.isdigit() or int(version) > int(VERSION):
            raise InputError(f"{self.label} was written by a newer rflab (format {version}); upgrade rflab to open it")
        return version


_CURES = {
    "disk is full": "; free some space",
    "disk I/O error": "; check that the disk has space",
    "unable to open": "; check that its folder exists and can be written",
    "not a database": "; give --db an rflab database or a new file",
    "connection failed": "; check that the server is running, and the URL",
    "has not answered": "; check the server and the network",
    "timeout expired": "; check the server and the network",
    "No space left": "; free some space",
    "readonly": "; copy it to a folder that you can write",
    "malformed": "; the file is damaged, so restore a copy",
}


def _url_of(location: str) -> URL:
    if "://" not in location and re.match(r"postgres\S*:", location):
        raise InputError("the database's URL needs :// after its scheme")
    try:
        url = make_url(location) if "://" in location else URL.create("sqlite", database=location)
    except (exc.ArgumentError, ValueError):
        raise InputError(
            "the database's URL cannot be read; write it like postgresql+psycopg://user@host/name"
        ) from None
    if url.get_backend_name() in ("postgresql", "postgres"):
        if location.partition("?")[0].count("@") > 1:
            raise InputError("the database's URL has more than one @; write one in a password as %40")
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise InputError("the database must be a file or a postgresql+psycopg:// URL")
    if url.database in (None, "", ":memory:"):
        raise InputError("a database needs a file, or no point would survive")
    return url.set(database=os.path.abspath(os.path.expanduser(str(url.database))))


def _set_up_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.isolation_level = None
    # FULL syncs the log at each commit, so a committed point survives a power cut.
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")
