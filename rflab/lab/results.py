"""From a run's entries to its results, and the form in which those are kept."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from rflab.core import record
from rflab.core.dataset import Result
from rflab.core.packing import Damaged, unpack
from rflab.core.run import Archive, Entry, Header, Stored
from rflab.lab import calibrations
from rflab.lab.stored import stored_form
from rflab.procedures.base import PROCEDURES, Procedure, Readings, Taken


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


def stamp_of(header: Header) -> str:
    return f"{header.uuid} {header.procedure}{' simulated' * header.simulated}"


def check_order(header: Header, entries: Sequence[Entry]) -> None:
    """Raises `Damaged` unless the entries begin as this run does, and count their points without a gap."""
    if not entries or entries[0].kind != ("import" if header.procedure == "import" else "connect"):
        raise Damaged("its first entry is missing")
    if header.procedure == "import":
        return
    if unpack(entries[0].reading).get("run") != stamp_of(header):
        raise Damaged("its record is not that of the run that its header describes")
    if [entry.points for entry in entries if entry.kind == "point"] != list(range(1, entries[-1].points + 1)):
        raise Damaged("a point is missing")


def check_whole(archive: Archive) -> None:
    """Raises `Damaged` if any checksum is wrong, or if the header claims what the entries do not bear out."""
    header, entries, stored = archive
    for entry in entries:
        unpack(entry.reading)
        deque(record.decode(entry.record), maxlen=0)
    check_order(header, entries)
    last = entries[-1]
    ended = header.procedure == "import" or (last.kind == "end" and unpack(last.reading)["status"] == "complete")
    if header.points > last.points or (header.status == "complete" and (header.points != last.points or not ended)):
        raise Damaged("its last entries are missing")
    if stored and not (isinstance(stored.entries, int) and 0 < stored.entries <= len(entries)):
        raise Damaged("its results belong to entries that are missing")


def reduce(procedure: Procedure, header: Header, entries: Sequence[Entry]) -> Result:
    check_order(header, entries)
    result = procedure.reduce(readings_of(entries))
    doubts = calibrations.doubts(header, unpack(entries[0].reading)["identities"])
    return replace(result, warnings=procedure.cautions() + doubts + result.warnings + _incidents(entries))


def reduce_import(header: Header, entries: Sequence[Entry]) -> Result:
    # Here, so that a measurement does not wait for every reader and every metric to load.
    from rflab.analysis.metrics import gain_doubts, metrics_of, warnings_of, with_stated
    from rflab.formats import importing

    check_order(header, entries)
    original = unpack(entries[0].reading)["original"]
    result = importing.read(original, header.setup["file"], header.setup["kind"], header.setup["columns"])
    metrics = with_stated(metrics_of(result.data), result.metrics)
    return replace(result, metrics=metrics, warnings=result.warnings + gain_doubts(metrics) + warnings_of(result.data))


def _incidents(entries: Sequence[Entry]) -> list[str]:
    found = []
    if retries := [entry for entry in entries if entry.kind == "retry"]:
        first = unpack(retries[0].reading)["error"]
        found.append(f"{len(retries)} step(s) were taken again after a fault; the first: {first}")
    for before, after in pairwise(entries):
        if after.session != before.session:
            found.append(f"resumed after point {before.points}, with a gap of {after.time - before.time:.0f} s")
    return found


def results_to_store(procedure: Procedure, header: Header, entries: Sequence[Entry]) -> Stored:
    ours, tabulated = PROCEDURES.built_in(header.procedure) is not None, type(procedure).reduce is Procedure.reduce
    return stored_form(reduce(procedure, header, entries), len(entries), ours, tabulated)
