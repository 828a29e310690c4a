"""A library that only looks: it creates nothing, upgrades nothing, stores nothing and imports nobody's code."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

from sqlalchemy import Connection, Executable, Result

from rflab.core.errors import InputError, StorageError
from rflab.core.run import Header
from rflab.db.database import Database
from rflab.db.models import ModelRow
from rflab.db.schema import READABLE_AS_THEY_ARE, VERSION
from rflab.lab.library import Library
from rflab.lab.runs.stored_run import StoredRun


@contextlib.contextmanager
def reading_only(library: Library) -> Iterator[Library]:
    """The same database, on connections of its own."""
    with contextlib.closing(_ReadOnly(library.database.target)) as database:
        yield _Untrusting(database, allow_code=False)


class _Untrusting(Library):
    def run_with(self, number: int, header: Header) -> StoredRun:
        return _Untrusted(self.run_store, number, header)

    def _trusts(self, row: ModelRow) -> bool:
        return False


class _Untrusted(StoredRun):
    @property
    def allow_code(self) -> bool:
        return False


class _Blank(Exception):
    """No rflab has put its tables in this database yet."""


class _ReadOnly(Database):
    def _fetched(self, query: Executable, form: Callable[[Result[Any]], Any]) -> Sequence[Any]:
        try:
            return super()._fetched(query, form)
        except _Blank:
            return []

    def transaction(self) -> NoReturn:
        raise StorageError(f"database {self.label} is open for reading only")

    def _bring_up_to_date(self, connection: Connection) -> None:
        if (version := self._version(connection)) is None:
            raise _Blank
        if version not in (VERSION, *READABLE_AS_THEY_ARE):
            raise InputError(
                f"{self.label} has an older format, and this page changes nothing; `rflab runs` upgrades it"
            )
