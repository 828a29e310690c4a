"""A run made from other runs. It holds a copy of what it needs of each, so it replays anywhere."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from rflab.analysis.derivations import Derivation, derivation_named
from rflab.core import result_dicts
from rflab.core.errors import InputError
from rflab.core.packing import pack
from rflab.core.run import DERIVED, Archive, Entry
from rflab.core.settings import validate
from rflab.db.runs import RunStore
from rflab.lab.runs import results
from rflab.lab.runs.importing import new_header
from rflab.lab.runs.stored_results import stored_form
from rflab.lab.setup import trust

if TYPE_CHECKING:
    from rflab.lab.runs.stored_run import StoredRun


def derive(store: RunStore, name: str, runs: Sequence[StoredRun], parameters: Mapping[str, Any]) -> int:
    """Everything is worked out before the database is touched."""
    derivation = validate(derivation_named(name), dict(parameters), f"the derivation {name}")
    if len(runs) != derivation.source_count:
        raise InputError(f"{name} is made from {derivation.source_count} run(s), but {len(runs)} were named")
    for run in runs:
        if not run.points:
            raise InputError(f"run {run.id} has no points")
    sources, copies = zip(*(_copy_of(store, run, derivation) for run in runs), strict=True)
    setup = {"derivation": name, "parameters": derivation.model_dump(mode="json"), "sources": list(sources)}
    header = new_header(DERIVED, runs[0].device, any(run.simulated for run in runs), setup)
    entry = Entry(0, DERIVED, 0.0, 0, pack({"sources": copies}), b"")
    kept = results.compute(header, [entry], f"the {name}", all(run.allow_code for run in runs))
    header = replace(header, status="complete", points=len(kept.result.data))
    if all(trust.is_own(store.database.label, [run.uuid, run.header.setup]) for run in runs):
        trust.remember(store.database.label, [header.uuid, header.setup])
    return store.add(Archive(header, [entry._replace(points=header.points)], stored_form(kept, 1)))


def _copy_of(store: RunStore, run: StoredRun, derivation: Derivation) -> tuple[dict[str, Any], Any]:
    """What the header says of a source, and what the entry holds of it."""
    source = {name: getattr(run, name) for name in ("uuid", "procedure", "status", "points")} | {"run": run.id}
    if derivation.from_readings:
        header = asdict(replace(run.header, tags=[], notes=[]))
        entries = [list(entry) for entry in store.entries(run.id, records=False)]
        inherited = [origin for each in run.header.setup.get("sources", []) for origin in each["origins"]]
        inherited += [asdict(origin) for origin in run.results.readings]
        return source | {"header": header, "origins": inherited}, entries
    data = result_dicts.dataset_to_plain(run.data)
    origins = [asdict(replace(each, derivations=[*each.derivations, derivation.name])) for each in run.results.origins]
    return source | {"origins": origins}, {"data": data, "summary": result_dicts.summary_to_plain(run.results.summary)}
