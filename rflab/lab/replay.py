"""Running a recorded run again, and saying where it first differs."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import groupby
from typing import Any

import numpy as np

from rflab import __version__
from rflab.core.clock import WallClock
from rflab.core.dataset import Result
from rflab.core.packing import Damaged, pack, unpack
from rflab.core.run import Archive, Entry, EntryKind, Reading, as_dict
from rflab.drivers.links.replay import Diverged, Player, RecordEnded
from rflab.lab import results
from rflab.lab.console import ConsoleOperator
from rflab.lab.job import Job, stored_procedure
from rflab.lab.measuring import describe
from rflab.lab.stored import sample, stored_result
from rflab.procedures.base import Readings

#: Numerical libraries differ between machines by about this much.
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Replay:
    identical: bool
    #: The first thing that differs.
    difference: str | None
    points: int
    #: How many were played; none if only the analysis was.
    exchanges: int

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        played = f"{self.exchanges} exchanges, " if self.exchanges else ""
        return f"identical: {played}{self.points} points" if self.identical else f"differs: {self.difference}"


def replay(archive: Archive, label: str, analysis_only: bool, allow_code: bool) -> Replay:
    header, entries, _ = archive
    checker = _Checker(entries, results.stamp_of(header))
    try:
        if not analysis_only and header.procedure != "import":
            job = Job.from_header(header, label, allow_code)
            for _, session in groupby(entries, key=lambda entry: entry.session):
                checker.play(job, list(session))
        results.check_whole(archive)
        difference = _results_differ(archive, label, allow_code)
    except Diverged as divergence:
        difference = str(divergence)
        if header.software != __version__:
            difference += f"\nIt was recorded by rflab {header.software}, whose drivers may differ; try --analysis."
    except Damaged as damage:
        difference = f"the run is damaged: {damage}"
    return Replay(difference is None, difference, header.points, checker.player.played)


class _Checker:
    """The engine's journal in a replay: each commit must be the one that was stored."""

    def __init__(self, entries: Sequence[Entry], stamp: str) -> None:
        self._entries, self.stamp = entries, stamp
        self.points = self.total = 0
        self.identities: Mapping[str, str] = {}
        self.player = Player([])
        self._expected: list[Entry] = []

    def play(self, job: Job, session: list[Entry]) -> None:
        if session[-1].kind == "end" and not unpack(session[-1].reading)["on_tape"]:
            session = session[:-1]
        self._expected = session[::-1]
        self.player = Player((entry.record for entry in session), self.player.played)
        try:
            # Neither is ever used: the player answers for them.
            cause = job.engine(self.player, self, WallClock(), ConsoleOperator(), {}).run().cause
        except RecordEnded:
            cause = None
        if isinstance(cause, Diverged):
            raise cause
        if self._expected:
            reason = f": {describe(cause)}" if isinstance(cause, Exception) else ""
            raise Diverged(f"the run leaves its record after exchange {self.player.played}{reason}")

    def readings(self, points: int) -> Readings:
        return results.readings_of(self._entries, points)

    def commit(self, kind: EntryKind, time: float, reading: Reading, record: bytes) -> None:
        stored = self._expected.pop()
        self.points += kind == "point"
        where = f"{kind} {self.points}" if kind == "point" else f"the {kind} entry after point {self.points}"
        where += f", which ends at exchange {self.player.played},"
        if (kind, time, self.points, record) != (stored.kind, stored.time, stored.points, stored.record):
            self.player.diverge(f"{where} does not line up with the stored {stored.kind} entry")
        # A retry holds only a message, which names the address and may be worded better one day.
        if kind != "retry" and (difference := _reading_differs(reading, stored.reading, kind in ("connect", "end"))):
            self.player.diverge(f"{where} {difference}")
        if kind == "connect":
            self.identities = reading["identities"]


def _reading_differs(reading: Reading, packed: bytes, may_grow: bool) -> str | None:
    """`may_grow` is for the engine's own entries, in which a later release may note more."""
    if pack(as_dict(reading)) == packed:
        return None
    try:
        stored = unpack(packed)
    except Damaged as damage:
        return f"has a damaged reading: {damage}"
    names = stored if may_grow else {**stored, **reading}
    changed = [name for name in names if pack(stored.get(name)) != pack(reading.get(name))]
    return f"now reads differently in {', '.join(changed)}" if changed else None


def _results_differ(archive: Archive, label: str, allow_code: bool) -> str | None:
    header, entries, stored = archive
    # Results stored by an earlier session cover only the entries that there were then.
    entries = entries[: stored.entries] if stored else entries
    if header.procedure == "import":
        now = results.reduce_import(header, entries)
    elif entries[-1].points:
        now = results.reduce(stored_procedure(header, label, allow_code), header, entries)
    else:
        return None
    if stored is None:
        return None
    then, stride, _ = stored_result(stored)
    return _data_differ(now, then, stride) or _metrics_differ(now, then)


def _data_differ(now: Result, then: Result, stride: int) -> str | None:
    """A later release may add columns, but what was stored must come out again."""
    data = sample(now.data, stride)
    for name, column in then.data.columns.items():
        if name not in data or not _close(data[name], column):
            return f"the result '{name}' differs from the stored one"
        if then.data.errors(name) and not _close(data.u(name), then.data.u(name)):
            return f"the uncertainty of '{name}' differs from the stored one"
    return None


def _metrics_differ(now: Result, then: Result) -> str | None:
    computed = {(metric.name, str(metric.at)): metric for metric in now.metrics}
    for stored in then.metrics:
        metric = computed.get((stored.name, str(stored.at)))
        if metric is None or not _close(_figures(metric.value, metric.u), _figures(stored.value, stored.u)):
            return f"the metric {stored.name} at {stored.at} is now {metric and metric.value}, but was {stored.value}"
    return None


def _figures(*values: float | None) -> Sequence[float]:
    return [np.nan if value is None else value for value in values]


def _close(now: Any, then: Any) -> bool:
    now, then = np.asarray(now), np.asarray(then)
    if now.shape != then.shape or now.dtype.kind not in "fc" or then.dtype.kind not in "fc":
        return bool(np.array_equal(now, then))
    size = np.max(np.abs(then[np.isfinite(then)]), initial=0.0)
    return bool(np.allclose(now, then, rtol=_TOLERANCE, atol=_TOLERANCE * size, equal_nan=True))
