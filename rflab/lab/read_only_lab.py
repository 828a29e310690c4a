"""A lab that only looks: it creates nothing, upgrades nothing, stores nothing and imports nobody's code."""

from collections.abc import Sequence
from typing import Any, NoReturn

from sqlalchemy import Connection, Executable

from rflab.core.errors import InputError, StorageError
from rflab.db.database import Database
from rflab.db.models import ModelRow, ModelStore
from rflab.db.runs import RunStore
from rflab.db.schema import READABLE_AS_THEY_ARE, VERSION
from rflab.lab.lab import Lab
from rflab.lab.runs.run import Run
from rflab.lab.theory.model import Model


class ReadOnlyLab(Lab):
    def __init__(self, lab: Lab) -> None:
        theirs = lab._database
        self._database = _ReadOnly(theirs.path or theirs._url.render_as_string(hide_password=False))
        self._runs, self._models = RunStore(self._database), ModelStore(self._database)
        self._allow_code = False
        #: Safe to print.
        self.label = self._database.label

    def get_run(self, run: Run | int) -> Run:
        return self.unread(super().get_run(run))

    def unread(self, run: Run) -> Run:
        """A copy that has yet to read its results, so that the original does not keep them in memory."""
        return _Untrusted(self._runs, run.id, run._listed)

    def _model(self, row: ModelRow) -> Model:
        return Model(row, False, self._runs)


class _Untrusted(Run):
    @property
    def _allow_code(self) -> bool:
        return False


class _Blank(Exception):
    """No rflab has put its tables in this database yet."""


class _ReadOnly(Database):
    def rows(self, query: Executable) -> Sequence[Any]:
        try:
            return super().rows(query)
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
