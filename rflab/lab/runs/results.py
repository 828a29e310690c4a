"""From a run's entries to its results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, Protocol, runtime_checkable

from rflab.analysis.derivations import Derivation, derivation_named
from rflab.core import result_dicts
from rflab.core.dataset import Dataset
from rflab.core.makings import BY_DERIVATION, BY_IMPORT, BY_PROCEDURE, Making
from rflab.core.packing import Damaged, unpack
from rflab.core.run import Entry, Header, as_dict
from rflab.core.settings import validate
from rflab.core.shape_checks import sound_entries, sound_header
from rflab.lab.runs.entry_checks import check_order
from rflab.lab.runs.stored_results import Kept
from rflab.lab.setup import calibrations
from rflab.lab.setup.job import stored_procedure
from rflab.lab.upgrades import format_1, revisions
from rflab.procedures.base import PROCEDURES, Procedure, Readings, Taken


@runtime_checkable
class _GivesRowsAlone(Protocol):
    """A procedure whose metrics take much longer than its rows."""

    def rows_alone(self, readings: Readings) -> Dataset:
        """The data of `reduce`."""


def readings_of(entries: Sequence[Entry], points: int | None = None) -> Readings:
    """All of them, or up to the last of that many points."""
    readings = Readings()
    lists = {"setup": readings.setups, "reference": readings.references, "point": readings.points}
    for entry in entries:
        if len(readings.points) == points:
            break
        if entry.kind in lists:
            taken = Taken(**unpack(entry.reading))
            lists[entry.kind].append(taken)
            taken.time, taken.stretch = entry.time, len(readings.setups) - 1
    return readings


def compute(
    header: Header, entries: Sequence[Entry], label: str, allow_code: bool, positioners: Mapping[str, str] = {}
) -> Kept:
    """Today's results of any run. `positioners` replaces what a pattern recorded of them. Raises `Damaged`."""
    check_order(header, entries)
    ways: dict[Making, Callable[[], Kept]] = {
        BY_PROCEDURE: lambda: reduce(stored_procedure(header, label, allow_code), header, entries, positioners),
        BY_IMPORT: lambda: _read_again(header, entries),
        BY_DERIVATION: lambda: _derive_again(header, entries, label, allow_code),
    }
    return ways[header.making]()


def reduce(procedure: Procedure, header: Header, entries: Sequence[Entry], positioners: Mapping[str, str] = {}) -> Kept:
    result = procedure.reduce(_restated_readings(header, entries, positioners))
    doubts = calibrations.doubts(header, unpack(entries[0].reading)["identities"])
    return Kept(
        replace(result, warnings=procedure.cautions() + doubts + result.warnings + _incidents(entries)),
        revisions.today([f"reduction {header.procedure}"]),
        recomputable=PROCEDURES.built_in(header.procedure) is not None,
        tabulated=type(procedure).reduce is Procedure.reduce,
    )


def rows_alone(header: Header, entries: Sequence[Entry], label: str, allow_code: bool) -> Dataset | None:
    """The data that `compute` gives, or None if it cannot be had without the rest. Raises `Damaged`."""
    if not header.measured:
        return None
    check_order(header, entries)
    procedure = stored_procedure(header, label, allow_code)
    if not isinstance(procedure, _GivesRowsAlone):
        return None
    return procedure.rows_alone(_restated_readings(header, entries, {}))


def _restated_readings(header: Header, entries: Sequence[Entry], positioners: Mapping[str, str]) -> Readings:
    readings = readings_of(entries)
    if restated := format_1.positioners_of(header) | dict(positioners):
        setup = as_dict(readings.setups[0])
        setup["positioners"] = setup.get("positioners", {}) | restated
    return readings


def _read_again(header: Header, entries: Sequence[Entry]) -> Kept:
    # Here, so that a measurement does not wait for every reader and every metric to load.
    from rflab.analysis.kinds import kind_of
    from rflab.analysis.kinds.metrics import gain_doubts, with_stated
    from rflab.formats import importing

    original, setup = unpack(entries[0].reading)["original"], header.setup
    result, reader = importing.read_and_name(original, setup["file"], setup["kind"], setup["columns"])
    computed, doubts = kind_of(result.data).metrics_and_warnings(result.data)
    metrics = with_stated(computed, result.metrics)
    warnings = result.warnings + gain_doubts(metrics) + doubts
    return Kept(replace(result, metrics=metrics, warnings=warnings), revisions.today([f"reader {reader}"]))


def _derive_again(header: Header, entries: Sequence[Entry], label: str, allow_code: bool) -> Kept:
    name, sources = header.setup["derivation"], header.setup["sources"]
    derivation = validate(derivation_named(name), header.setup["parameters"], label)
    copies = unpack(entries[0].reading).get("sources")
    if not isinstance(copies, list) or not len(copies) == len(sources) == derivation.source_count:
        raise Damaged("its copies are not those of its sources")
    given = [_restored(source, copy, derivation, allow_code) for source, copy in zip(sources, copies, strict=True)]
    result = derivation.derive(*(each.result for each in given))
    unfinished = [
        f"run {source['run']} was {source['status']}, so this is made from only its first {source['points']} points"
        for source in sources
        if source["status"] != "complete"
    ]
    made_by = {part: revision for each in given for part, revision in (each.revisions or {}).items()}
    made_by |= revisions.today([f"derivation {name}"])
    recomputable = all(each.recomputable for each in given)
    return Kept(replace(result, warnings=result.warnings + unfinished), made_by, recomputable)


def _restored(source: Mapping[str, Any], copy: Any, derivation: Derivation, allow_code: bool) -> Kept:
    """A source's results: computed afresh from its readings, or else as they were copied."""
    try:
        if not derivation.from_readings:
            result = result_dicts.result_from_plain(copy["summary"], result_dicts.dataset_from_plain(copy["data"]))
            return Kept(result, {}, recomputable=True)
        header, entries = sound_header(source["header"]), sound_entries([Entry(*entry) for entry in copy])
    except (KeyError, TypeError, ValueError) as error:
        raise Damaged(f"its copy of run {source['run']} is not whole ({error})") from None
    restated = derivation.restated(header.procedure)
    return compute(header, entries, f"run {source['run']}", allow_code, restated)


def _incidents(entries: Sequence[Entry]) -> list[str]:
    of_sessions = [unpack(entry.reading) for entry in entries if entry.kind in ("connect", "end")]
    cautions = [str(caution) for reading in of_sessions for caution in reading.get("cautions", [])]
    found = list(dict.fromkeys([*cautions, *map(str, of_sessions[0].get("changes", []))]))
    setbacks = [unpack(entry.reading) for entry in entries if entry.kind == "retry"]
    if pauses := [reading for reading in setbacks if reading.get("paused")]:
        found.append(f"the run paused {len(pauses)} time(s), and set the bench up again: {pauses[0]['error']}")
    if retries := [reading for reading in setbacks if not reading.get("paused")]:
        found.append(f"{len(retries)} step(s) were taken again after a fault; the first: {retries[0]['error']}")
    for before, after in pairwise(entries):
        if after.session != before.session:
            found.append(f"resumed after point {before.points}, with a gap of {after.time - before.time:.0f} s")
            found += map(str, unpack(after.reading).get("changes", []))
    return found
