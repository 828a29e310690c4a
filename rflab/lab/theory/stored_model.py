"""A stored model, and the reading of a model file."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rflab.analysis.antennas.patterns.model import PatternModel
from rflab.analysis.comparison.tolerances import MAX_VALUES, Tolerance, draw, spreads, variants
from rflab.analysis.modelling.model import MODEL_KINDS, ModelKind
from rflab.core import result_dicts, units
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError, StorageError, suggest
from rflab.core.packing import Damaged, pack, unpack
from rflab.core.settings import Settings, validate
from rflab.db.models import ModelRow
from rflab.db.runs import RunStore
from rflab.lab.setup.console import log
from rflab.lab.setup.user_files import Document, importable
from rflab.lab.theory.model_sources import Copied, corrected_sources


class _Keys(Settings):
    name: Annotated[str, Field(min_length=1)]
    kind: str
    credit: str = ""
    parameters: dict[str, Any] = {}
    valid: dict[str, tuple[Any, Any]] = {}
    tolerances: dict[str, Tolerance] = {}


class StoredModel:
    """One revision of a model."""

    def __init__(self, row: ModelRow, allow_code: bool, runs: RunStore) -> None:
        self.row, self._allow_code, self._runs = row, allow_code, runs
        self.name = row.name
        self.revision = row.revision
        self.kind = row.kind
        self.credit = row.credit
        #: In inside units.
        self.parameters = row.parameters
        self.valid = row.valid
        self.tolerances = row.tolerances

    def evaluate(self, at: Mapping[str, Any]) -> Dataset:
        """The model at every combination of the values given."""
        known = self.built.input_units()
        if not at:
            raise InputError(f"say where, with values for {', '.join(known)}")
        table = self.built.tabulate({name: input_values(name, given, known) for name, given in at.items()})
        _tell_assumptions(self.built)
        self.tell_warnings(table)
        if missing := int(np.isnan(table[table.quantities[0]]).sum()):
            log.warning("Warning: at %d of these %d points the model has no value.", missing, len(table))
        return table

    def simulate(self, trials: int, seed: int, at: Mapping[str, Any]) -> dict[str, Array]:
        """As `evaluate`, for devices drawn within the model's tolerances: each output, shaped (trial, row)."""
        if not (found := spreads(self.built, self.tolerances)):
            raise InputError(f"the model '{self.name}' has no [tolerances]")
        nominal = self.evaluate(at)
        if not 0 < trials * len(nominal) <= MAX_VALUES:
            raise InputError(f"give from 1 to {MAX_VALUES // len(nominal)} trials")
        values, known = draw(found, trials, seed), self.built.input_units()
        quick = self.built.compute_many(list(found), values, {name: nominal[name] for name in nominal.axes})
        if quick is not None:
            return dict(quick)
        where = {name: input_values(name, given, known) for name, given in at.items()}
        tables = [each.tabulate(where) for each in variants(self.built, found, values)]
        return {name: np.array([table[name] for table in tables]) for name in nominal.quantities}

    @property
    def assumptions(self) -> list[str]:
        """What the model takes for granted that its file does not say, such as the half of a table that is mirrored."""
        return _assumptions(self.built)

    @cached_property
    def warnings(self) -> list[str]:
        """What has been corrected since in the runs and files that were copied into it."""
        with contextlib.suppress(Damaged):
            return corrected_sources(self.name, self.plain(), self._runs)
        return []

    @property
    def remarks(self) -> dict[str, str]:
        """What follows from its parameters, such as a circuit's network function. Empty if it cannot be built here."""
        with contextlib.suppress(InputError, StorageError):
            return self.built.remarks()
        return {}

    def to_dict(self) -> dict[str, Any]:
        names = ("name", "revision", "kind", "credit", "parameters", "valid", "tolerances", "created")
        document = {name: getattr(self.row, name) for name in names} | {"warnings": self.warnings}
        # A model that cannot be built here can still be listed.
        with contextlib.suppress(InputError, StorageError):
            document |= {"assumptions": self.assumptions} if self.kind == "array" else {}
        return document

    def __repr__(self) -> str:
        return f"<Model {self.name}, revision {self.revision}: {self.kind}>"

    @cached_property
    def built(self) -> ModelKind:
        """The object that computes it."""
        try:
            return _build(self.plain(), f"model '{self.name}'", self._allow_code)
        except Damaged as damage:
            raise StorageError(f"the model '{self.name}' is damaged ({damage}); add its file again") from None

    def tell_warnings(self, computed: Dataset) -> None:
        cautions = []
        if isinstance(self.built, PatternModel) and "frequency" in computed:
            cautions = self.built.cautions(np.unique(computed["frequency"]))
        for warning in self.warnings + cautions:
            log.warning("Warning: %s", warning)

    def plain(self) -> dict[str, Any]:
        return {"kind": self.kind, "parameters": self.parameters, **unpack(self.row.attachments)}

    def row_with(self, fitted: ModelKind) -> ModelRow:
        return replace(self.row, parameters=fitted.model_dump(mode="json"))


def read_model(file: Document, fetch: Callable[[str], StoredModel | Copied]) -> ModelRow:
    """`fetch` gives each thing that the model builds on."""
    keys = validate(_Keys, file.values, file.name)
    if keys.name.startswith(("run:", "file:")):
        raise InputError(f"{file.name}: name: it must not begin with 'run:' or 'file:'")
    with importable([file.folder]):
        model = validate(MODEL_KINDS.get(keys.kind, f"{file.name}: kind"), keys.parameters, file.name, "parameters")
    given = {need: fetch(need) for need in model.needs()}
    model.supplied(
        {need: found.built if isinstance(found, StoredModel) else found.data for need, found in given.items()}
    )
    attachments = {
        "given": {need: found.plain() for need, found in given.items()},
        "folders": [str(file.folder)] if ":" in keys.kind else [],
    }
    try:
        valid = {
            name: sorted(input_values(name, ends, model.input_units()).tolist()) for name, ends in keys.valid.items()
        }
    except InputError as error:
        raise InputError(f"{file.name}: valid: {error}") from None
    tolerances = {name: tolerance.model_dump() for name, tolerance in keys.tolerances.items()}
    try:
        spreads(model, tolerances)
    except InputError as error:
        raise InputError(f"{file.name}: tolerances: {error}") from None
    _tell_assumptions(model)
    return ModelRow(
        keys.name, keys.kind, keys.credit, model.model_dump(mode="json"), valid, tolerances, pack(attachments)
    )


def code_named_by(row: ModelRow) -> list[Any]:
    """Each "module:Class" in a model and in those that it builds on, with the folders to look in."""
    found = []
    with contextlib.suppress(Damaged):
        pending = [{"kind": row.kind} | unpack(row.attachments)]
        while pending:
            model = pending.pop()
            found += [[model["kind"], model["folders"]]] if ":" in model["kind"] else []
            pending += [part for part in model["given"].values() if "data" not in part]
    return found


def _assumptions(model: ModelKind) -> list[str]:
    return model.assumptions() if isinstance(model, PatternModel) else []


def _tell_assumptions(model: ModelKind) -> None:
    for assumption in _assumptions(model):
        log.warning("Assumed: %s", assumption)


def _build(stored: Mapping[str, Any], label: str, allow_code: bool) -> ModelKind:
    with importable(stored["folders"] if allow_code else []):
        kind = MODEL_KINDS.get(stored["kind"], label, allow_code)
    given = {
        need: result_dicts.dataset_from_plain(part["data"]) if "data" in part else _build(part, label, allow_code)
        for need, part in stored["given"].items()
    }
    return validate(kind, stored["parameters"], label, "parameters").supplied(given)


def input_values(name: str, given: Any, known: Mapping[str, str]) -> Array:
    if name not in known:
        raise InputError(f"the model has no input '{name}'; {suggest(name, known)}")
    try:
        values = np.array([units.parse(value, known[name]) for value in np.ravel(np.array(given, dtype=object))])
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    if not len(values) or (name == "frequency" and values.min() < 0):
        raise InputError(f"{name}: give at least one value" + (", and none below zero" if len(values) else ""))
    return values
