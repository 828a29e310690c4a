"""From a run's entries to its results, and the form in which those are kept."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from rflab.analysis.metrics import metrics_of, with_stated
from rflab.core import plain
from rflab.core.dataset import Dataset, Result
from rflab.core.packing import Damaged, pack, unpack
from rflab.core.run import Entry, Header, Stored
from rflab.formats import importing
from rflab.lab import calibrations
from rflab.procedures.base import PROCEDURES, Procedure, Readings, Taken

#: A larger result is several times its readings, so only a sample is kept, for replay to check against.
_MAX_STORED_ROWS = 20_000
_SAMPLE_ROWS = 500
_MAX_SUMMARY_BYTES = 2**30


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


def check_order(header: Header, entries: Sequence[Entry]) -> None:
    """Raises `Damaged` unless the entries begin as a run does, and count their points without a gap."""
    if not entries or entries[0].kind != ("import" if header.procedure == "import" else "connect"):
        raise Damaged("its first entry is missing")
    counted = [entry.points for entry in entries if entry.kind == "point"]
    if header.procedure != "import" and counted != list(range(1, entries[-1].points + 1)):
        raise Damaged("a point is missing")


def reduce(procedure: Procedure, header: Header, entries: Sequence[Entry]) -> Result:
    check_order(header, entries)
    result = procedure.reduce(readings_of(entries))
    doubts = calibrations.doubts(header, unpack(entries[0].reading)["identities"])
    return replace(result, warnings=procedure.cautions() + doubts + result.warnings + _incidents(entries))


def reduce_import(header: Header, entries: Sequence[Entry]) -> Result:
    check_order(header, entries)
    original = unpack(entries[0].reading)["original"]
    result = importing.read(original, header.setup["file"], header.setup["kind"], header.setup["columns"])
    return replace(result, metrics=with_stated(metrics_of(result.data), result.metrics))


def _incidents(entries: Sequence[Entry]) -> list[str]:
    found = []
    if retries := [entry for entry in entries if entry.kind == "retry"]:
        first = unpack(retries[0].reading)["error"]
        found.append(f"{len(retries)} step(s) were taken again after a fault; the first: {first}")
    for before, after in pairwise(entries):
        if after.session != before.session:
            found.append(f"resumed after point {before.points}, with a gap of {after.time - before.time:.0f} s")
    return found


def stored_form(result: Result, header: Header, entries: int) -> Stored:
    # Whatever our own code could not compute again is kept whole.
    recomputable = PROCEDURES.built_in(header.procedure) is not None
    rows = len(result.data)
    stride = math.ceil(rows / _SAMPLE_ROWS) if recomputable and rows > _MAX_STORED_ROWS else 1
    data = {"stride": stride, "data": plain.dataset_to_plain(sample(result.data, stride))}
    summary = plain.summary_to_plain(result)
    return Stored(entries, zlib.compress(pack(summary), 1), pack(data))


def sample(data: Dataset, stride: int) -> Dataset:
    return data if stride == 1 else data.take(np.arange(0, len(data), stride))


def stored_result(stored: Stored) -> tuple[Result, int]:
    """The result, and the stride at which its data were sampled. Raises `Damaged`."""
    try:
        summary = unpack(zlib.decompressobj().decompress(stored.summary, _MAX_SUMMARY_BYTES))
        data: dict[str, Any] = unpack(stored.data)
        return plain.result_from_plain(summary, plain.dataset_from_plain(data["data"])), int(data["stride"])
    except (zlib.error, KeyError, TypeError, ValueError, AttributeError) as error:
        raise Damaged(str(error)) from None
