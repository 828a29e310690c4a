"""Deleting a run, unless something else in its database depends on it."""

import contextlib
from collections.abc import Iterator

from rflab.core.errors import InputError
from rflab.core.packing import Damaged, unpack
from rflab.db.claims import claim
from rflab.db.models import ModelStore
from rflab.db.runs import RunStore
from rflab.lab.runs.stored_run import StoredRun
from rflab.lab.theory.model_sources import runs_copied_into

_MOST_NAMED = 10


def delete(runs: RunStore, models: ModelStore, run: StoredRun) -> None:
    require_deletable(runs, models, run)
    with claim(runs.database, run.uuid), runs.deleting(run.id):
        # Again, now that nobody else can write.
        _require_unused(runs, models, run)


def require_deletable(runs: RunStore, models: ModelStore, run: StoredRun) -> None:
    if run.status == "running":
        raise InputError(f"run {run.id} is being measured; stop it, or wait for it to end")
    _require_unused(runs, models, run)


def _require_unused(runs: RunStore, models: ModelStore, run: StoredRun) -> None:
    uses = [use for _, use in _runs_made_with(runs, run.id)]
    # Two runs that depend on each other could never be deleted, so then the comparison gives way.
    uses += [
        f"run {other} has a stored comparison with it"
        for other in models.runs_compared_with(run.id)
        if run.id not in _with_all_dependants(runs, models, other)
    ]
    uses += _models_made_with(models, run.id)
    if uses:
        more = [f"and {len(uses) - _MOST_NAMED} more"] if len(uses) > _MOST_NAMED else []
        raise InputError(
            f"run {run.id} cannot be deleted, because others depend on it: {'; '.join(uses[:_MOST_NAMED] + more)}.\n"
            "A run that depends on it must be deleted first. A model is never deleted, so its sources stay."
        )


def _runs_made_with(runs: RunStore, number: int) -> Iterator[tuple[int, str]]:
    """By UUID, since a run that was copied here names others by the numbers that they had there."""
    uuid = runs.header(number).uuid
    for other in (StoredRun(runs, each, runs.header(each)) for each in runs.mentioning(uuid)):
        if any(calibration["uuid"] == uuid for calibration in other.calibrations):
            yield other.id, f"run {other.id} uses it as a calibration"
        if any(source["uuid"] == uuid for source in other.sources):
            yield other.id, f"run {other.id} is derived from it"


def _with_all_dependants(runs: RunStore, models: ModelStore, number: int) -> set[int]:
    found, pending = set[int](), [number]
    while pending:
        if (each := pending.pop()) not in found:
            found.add(each)
            pending += [other for other, _ in _runs_made_with(runs, each)] + models.runs_compared_with(each)
    return found


def _models_made_with(models: ModelStore, number: int) -> Iterator[str]:
    for model in models.every_revision():
        # A damaged model cannot be used, with or without the run.
        with contextlib.suppress(Damaged):
            if number in runs_copied_into(unpack(model.attachments)):
                yield f"the model {model.name!r}, revision {model.revision}, is made from it"
