"""Running a recorded run again, and saying where it first differs."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Literal, NamedTuple

from rflab import __version__
from rflab.core.clock import WallClock
from rflab.core.packing import Damaged, pack, unpack
from rflab.core.run import Archive, Entry, EntryKind, Header, Reading, as_dict
from rflab.drivers.links.replay import Diverged, Player, RecordEnded
from rflab.lab.runs import results
from rflab.lab.runs.entry_checks import check_whole, stamp_of
from rflab.lab.runs.measuring import describe
from rflab.lab.runs.result_differences import metrics_differ, rows_differ
from rflab.lab.runs.stored_results import stored_result
from rflab.lab.setup import limits
from rflab.lab.setup.console import ConsoleOperator
from rflab.lab.setup.job import Job
from rflab.lab.upgrades import revisions
from rflab.procedures.base import Readings

#: What a session notes of the software beside the engine's own reading. A replay has no need to match it.
_OF_THE_SOFTWARE = ("software", "revisions", "steps", "changes", "bench_changes")


@dataclass(frozen=True)
class Replay:
    #: Whether the record is whole, and nothing differs but the `corrections`.
    identical: bool
    #: The first thing that differs.
    difference: str | None
    points: int
    #: How many were played; none if only the analysis was.
    exchanges: int
    #: "exchanges" if today's revisions made it, and all was played again. Else "results": the record and the results
    #: were checked, and the exchanges only as far as the drivers and the procedure still do the same.
    level: Literal["exchanges", "results"] = "exchanges"
    #: What has been corrected since in the drivers, the procedure and the results, as far as it concerns this run.
    corrections: list[str] = field(default_factory=list, hash=False)
    _unplayable: bool = field(default=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """What `rflab replay --json` prints.

        >>> lab.replay(run).to_dict()["level"]
        'exchanges'
        """
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __str__(self) -> str:
        played = f"{self.exchanges} exchanges, " if self.exchanges else ""
        lines = [f"identical: {played}{self.points} points" if self.identical else f"differs: {self.difference}"]
        if self._unplayable:
            lines.append(
                "It was recorded with another revision of a driver or of the procedure, so its exchanges cannot all "
                "be played again. The record and the results were checked."
            )
        if self.corrections:
            lines += ["Corrected since it was recorded, and not counted as differences:"]
            lines += [f"  - {correction}" for correction in self.corrections]
        return "\n".join(lines)


class Played(NamedTuple):
    exchanges: int = 0
    difference: str | None = None
    #: Why some sessions could not be played.
    changes: Sequence[str] = ()
    #: Whether every session was recorded by today's revisions.
    current: bool = False


def replay(archive: Archive, label: str, analysis_only: bool, allow_code: bool) -> Replay:
    header, entries, _ = archive
    playing = header.measured and not analysis_only
    played = play_exchanges(header, entries, Job.from_header(header, label, allow_code)) if playing else Played()
    difference, corrections = played.difference, list[str]()
    if difference and header.software != __version__:
        difference += f"\nIt was recorded by rflab {header.software}, whose drivers may differ; try --analysis."
    try:
        if not difference:
            check_whole(archive)
            difference, corrections = _check_results(archive, label, allow_code)
    except Damaged as damage:
        difference = f"the run is damaged: {damage}"
    return Replay(
        difference is None,
        difference,
        header.points,
        played.exchanges,
        "exchanges" if played.current else "results",
        [*played.changes, *corrections],
        bool(played.changes),
    )


def play_exchanges(header: Header, entries: Sequence[Entry], job: Job) -> Played:
    """Each session whose drivers and procedure still do what they did then. The others can only be passed over."""
    checker, today = _Checker(entries, stamp_of(header)), job.revisions()
    changes: list[str] = []
    difference, current = None, True
    every_part = today | revisions.today([f"reduction {header.procedure}"])
    try:
        for _, group in groupby(entries, key=lambda entry: entry.session):
            session = list(group)
            recorded = revisions.recorded(session[0])
            then = {part: recorded.get(part, 1) for part in today}
            corrected = revisions.corrected_since(revisions.origin_of(header, then))
            found = [each.text for each in corrected if not each.only_after_faults or _met_a_fault(session)]
            found += revisions.unlisted_changes(then, today)
            if found:
                checker.pass_over(session)
            else:
                held = limits.tightened(job, limits.recorded(session[0]), job.bench.source)
                checker.play(held, session, older=then != today)
            changes += found
            current &= all(recorded.get(part, 1) == revision for part, revision in every_part.items())
    except Diverged as divergence:
        difference = str(divergence)
    except Damaged as damage:
        difference = f"the run is damaged: {damage}"
    return Played(checker.player.played, difference, list(dict.fromkeys(changes)), current)


def _met_a_fault(session: Sequence[Entry]) -> bool:
    ended_early = session[-1].kind == "end" and unpack(session[-1].reading).get("status") != "complete"
    return ended_early or any(entry.kind == "retry" for entry in session)


def _check_results(archive: Archive, label: str, allow_code: bool) -> tuple[str | None, list[str]]:
    """The first difference from the stored results, and the corrections that were allowed for."""
    header, entries, stored = archive
    # Results stored by an earlier session cover only the entries that there were then.
    entries = entries[: stored.entries] if stored else entries
    if header.measured and not entries[-1].points:
        return None, []
    now = results.compute(header, entries, label, allow_code)
    if stored is None:
        began_with = revisions.recorded(entries[0])
        then = {part: began_with.get(part, 1) for part in now.revisions or {}}
        return None, [each.text for each in revisions.corrected_since(revisions.origin_of(header, then, now.result))]
    kept = stored_result(stored)
    corrections = revisions.corrected_since(revisions.origin_of(header, kept.revisions, kept.result))
    difference = rows_differ(now.result.data, kept, corrections)
    difference = difference or metrics_differ(now.result.metrics, kept.result.metrics, corrections)
    later = revisions.unlisted_changes(kept.revisions or {}, now.revisions or {})
    if difference and later:
        difference += f"\nA later rflab computed them ({later[0]}); upgrade this one."
    return difference, [each.text for each in corrections]


class _Checker:
    """The engine's journal in a replay: each commit must be the one that was stored."""

    def __init__(self, entries: Sequence[Entry], stamp: str) -> None:
        self._entries, self.stamp = entries, stamp
        self.points = self.total = 0
        self.identities: Mapping[str, str] = {}
        self.on_stall: Callable[[], None] = lambda: None
        self.player = Player([])
        self._expected: list[Entry] = []
        #: The kinds of entry in which today's software may note more than was stored.
        self._may_grow: Collection[EntryKind] = ()

    def pass_over(self, session: list[Entry]) -> None:
        self.points, self.identities = session[-1].points, unpack(session[0].reading).get("identities", {})

    def play(self, job: Job, session: list[Entry], older: bool) -> None:
        """`older` is for a session of earlier revisions, none of whose corrections concerns this run."""
        self._may_grow = ("connect", "end", "setup") if older else ("connect", "end")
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
        if kind != "retry" and (difference := _reading_differs(reading, stored.reading, kind in self._may_grow)):
            self.player.diverge(f"{where} {difference}")
        if kind == "connect":
            self.identities = reading["identities"]
        if self._expected and self._expected[-1].kind == "retry" and unpack(self._expected[-1].reading).get("paused"):
            self.on_stall()


def _reading_differs(reading: Reading, packed: bytes, may_grow: bool) -> str | None:
    if pack(as_dict(reading)) == packed:
        return None
    try:
        stored = unpack(packed)
    except Damaged as damage:
        return f"has a damaged reading: {damage}"
    names = [name for name in stored if name not in _OF_THE_SOFTWARE] if may_grow else {**stored, **reading}
    changed = [name for name in names if pack(stored.get(name)) != pack(reading.get(name))]
    return f"now reads differently in {', '.join(changed)}" if changed else None
