"""Models by name and revision, and the comparisons made with them."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from sqlalchemy import RowMapping, Select, func, insert, select

from rflab.core.clock import timestamp
from rflab.core.errors import InputError, suggest
from rflab.db import schema
from rflab.db.database import Database
from rflab.db.runs import RunStore

_models, _comparisons = schema.models, schema.comparisons
_AS_JSON = ("parameters", "valid", "tolerances")


@dataclass(frozen=True)
class ModelRow:
    """Two rows are equal if they say the same, whatever their revisions."""

    name: str
    kind: str
    credit: str
    parameters: dict[str, Any]
    valid: dict[str, list[float]]
    tolerances: dict[str, dict[str, Any]]
    #: The tables and other models that it builds on, packed.
    attachments: bytes = field(repr=False)
    id: int = field(default=0, compare=False)
    revision: int = field(default=0, compare=False)
    created: str = field(default="", compare=False)


class ModelStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, model: ModelRow) -> ModelRow:
        """As a new revision, unless the latest says the same."""
        with self._database.transaction() as connection:
            row = connection.execute(_revisions(model.name).limit(1)).mappings().first()
            if row and _model(row) == model:
                return _model(row)
            model = replace(model, revision=row["revision"] + 1 if row else 1, created=timestamp())
            values = asdict(model) | {name: json.dumps(getattr(model, name)) for name in _AS_JSON}
            del values["id"]
            return replace(model, id=connection.execute(insert(_models).returning(_models.c.id), values).scalar_one())

    def get(self, name: str, revision: int | None = None) -> ModelRow:
        query = _revisions(name) if revision is None else _revisions(name).where(_models.c.revision == revision)
        if rows := self._database.read(query.limit(1)):
            return self._models(rows)[0]
        names = [model.name for model in self.latest()]
        if name in names:
            raise InputError(f"the model '{name}' has no revision {revision}")
        cure = suggest(name, names) if names and not name.endswith(".toml") else "store it with `rflab model add FILE`"
        raise InputError(f"there is no model '{name}' in {self._database.label}; {cure}")

    def latest(self) -> list[ModelRow]:
        newest = select(func.max(_models.c.id)).group_by(_models.c.name)
        return self._models(self._database.read(select(_models).where(_models.c.id.in_(newest)).order_by("name")))

    def every_revision(self) -> list[ModelRow]:
        return self._models(self._database.read(select(_models).order_by("name", "revision")))

    def _models(self, rows: Sequence[RowMapping]) -> list[ModelRow]:
        with self._database.failures():
            return [_model(row) for row in rows]

    def add_comparison(self, run: int, model: ModelRow | None, other_run: int | None, outcome: dict[str, Any]) -> None:
        row = {"run_id": run, "model_id": model and model.id, "other_run_id": other_run}
        with self._database.transaction() as connection:
            # Either may have been deleted during a long fit.
            for number in filter(None, (run, other_run)):
                RunStore(self._database).require_not_deleted(number)
            connection.execute(insert(_comparisons), row | {"created": timestamp(), "outcome": json.dumps(outcome)})

    def comparisons(self, run: int) -> list[dict[str, Any]]:
        rows = self._database.read(select(_comparisons).where(_comparisons.c.run_id == run).order_by("id"))
        return [json.loads(row["outcome"]) | {"created": row["created"]} for row in rows]

    def runs_compared_with(self, other_run: int) -> list[int]:
        query = select(_comparisons.c.run_id).where(_comparisons.c.other_run_id == other_run)
        return [run for (run,) in self._database.rows(query.distinct().order_by("run_id"))]


def _revisions(name: str) -> Select[Any]:
    return select(_models).where(_models.c.name == name).order_by(_models.c.revision.desc())


def _model(row: RowMapping) -> ModelRow:
    return ModelRow(**{name: json.loads(value) if name in _AS_JSON else value for name, value in row.items()})
