"""The runs and models of one database, as rflab's own code uses them."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rflab.core.errors import InputError
from rflab.core.run import Header
from rflab.db.database import Database
from rflab.db.models import ModelRow, ModelStore
from rflab.db.runs import Filter, RunStore
from rflab.lab.runs.stored_run import StoredRun
from rflab.lab.setup import trust
from rflab.lab.setup.user_files import Source, load

if TYPE_CHECKING:
    from rflab.lab.theory.model_sources import Copied
    from rflab.lab.theory.stored_model import StoredModel


class Library:
    """Models are imported only when they are used, so that listing runs does not wait for SciPy."""

    def __init__(self, database: Database, allow_code: bool) -> None:
        self.database, self.allow_code = database, allow_code
        self.run_store, self.model_store = RunStore(database), ModelStore(database)

    def run(self, number: int) -> StoredRun:
        return self.run_with(number, self.run_store.header(number))

    def runs(self, wanted: Filter) -> list[StoredRun]:
        return [self.run_with(number, header) for number, header in self.run_store.headers(wanted).items()]

    def run_with(self, number: int, header: Header) -> StoredRun:
        """One that has yet to read its results."""
        return StoredRun(self.run_store, number, header, self.allow_code)

    def model(self, name: str, revision: int | None = None) -> StoredModel:
        return self._model_of(self.model_store.get(name, revision))

    def models(self) -> list[StoredModel]:
        return [self._model_of(row) for row in self.model_store.latest()]

    def named(self, name: str) -> StoredModel | StoredRun:
        """A model's name, or "run:N"."""
        if not name.startswith("run:"):
            return self.model(name)
        if not name[4:].isdecimal():
            raise InputError(f"'{name}' should be a run's number, like run:2")
        return self.run(int(name[4:]))

    def add_model_file(self, source: Source) -> StoredModel:
        from rflab.lab.theory.stored_model import read_model

        file = load(source, "model")
        return self.add_model(read_model(file, partial(self._fetch, folder=file.folder)))

    def add_model(self, row: ModelRow) -> StoredModel:
        from rflab.lab.theory.stored_model import code_named_by

        if code := code_named_by(row):
            trust.remember(self.database.label, code)
        return self._model_of(self.model_store.add(row))

    def _fetch(self, need: str, folder: Path) -> StoredModel | Copied:
        """Something that a model builds on."""
        from rflab.lab.theory.model_sources import copy_of_file, copy_of_run

        if need.startswith("file:"):
            return copy_of_file(folder / need.removeprefix("file:"))
        found = self.named(need)
        return copy_of_run(found) if isinstance(found, StoredRun) else found

    def _model_of(self, row: ModelRow) -> StoredModel:
        from rflab.lab.theory.stored_model import StoredModel

        return StoredModel(row, self._trusts(row), self.run_store)

    def _trusts(self, row: ModelRow) -> bool:
        from rflab.lab.theory.stored_model import code_named_by

        return self.allow_code or trust.is_own(self.database.label, code_named_by(row))
