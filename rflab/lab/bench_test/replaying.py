"""Plays a bench test's file to today's drivers. It is somebody else's, so nothing is opened or imported."""

import math
import re
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from rflab.core.clock import WallClock
from rflab.core.errors import InputError
from rflab.core.record import encode
from rflab.drivers.links.replay import Diverged, Player, RecordEnded
from rflab.lab.bench_test import file
from rflab.lab.bench_test.checks import checks_of
from rflab.lab.bench_test.recording import revisions_of
from rflab.lab.bench_test.session import Finding, attempt, every_check, roles_of
from rflab.lab.runs.replay import Replay
from rflab.lab.setup.bench_file import BenchFile
from rflab.lab.setup.console import ConsoleOperator
from rflab.lab.upgrades import revisions
from rflab.lab.upgrades.origin import Origin


@dataclass(frozen=True)
class _Replay(Replay):
    """Its `points` are the checks that came out as they did."""

    _remarks: tuple[str, ...] = ()

    def __str__(self) -> str:
        played = f"{self.exchanges} exchanges, {self.points} checks"
        alike = f"identical: {played}" if self.level == "exchanges" else f"incomplete: {played} are as they were"
        lines = [alike if self.identical else f"differs: {self.difference}", *self._remarks]
        lines += [f"  - {correction}" for correction in self.corrections]
        # Much of this is the file's own text, which must not steer the terminal.
        return "\n".join("".join(each if each.isprintable() else " " for each in line) for line in lines)


def replay_file(content: bytes, name: str, analysis_only: bool) -> Replay:
    record = file.read(content, name)
    if analysis_only:
        raise InputError(f"{name} is a bench test, which has no analysis; leave out --analysis")
    return replay(record, name)


def replay(record: file.Record, name: str) -> Replay:
    """An instrument whose driver has been corrected since is played as far as it still goes, and is no difference."""
    bench = _bench_of(record, name)
    exchanges = checks = 0
    differences, outdated, corrections = [], [], []
    for roles in _groups(bench):
        playback = _Playback(record, bench, roles)
        difference = playback.play()
        exchanges, checks = exchanges + playback.player.played, checks + playback.alike
        changes = [change for role in roles for change in _changes(record, bench, role)]
        if difference and changes:
            outdated += roles
            corrections += changes
        elif difference:
            differences.append(difference)
    return _Replay(
        identical=not differences,
        difference=differences[0] if differences else None,
        points=checks,
        exchanges=exchanges,
        level="results" if outdated else "exchanges",
        corrections=list(dict.fromkeys(corrections)),
        _remarks=tuple(_remarks(record, outdated)),
    )


def _remarks(record: file.Record, outdated: list[str]) -> Iterator[str]:
    if record.simulated:
        yield "It was recorded from simulated instruments."
    if failed := sum(entry.outcome == "failed" for entry in record.checks):
        yield f"{failed} of its checks failed when it was recorded."
    if outdated:
        yield (
            f"It no longer tests the {' or the '.join(outdated)}, so run `rflab bench test` on that bench again. "
            "These changes lie between:"
        )


def _bench_of(record: file.Record, name: str) -> BenchFile:
    for entry in record.instruments.values():
        module, is_code, _ = entry.driver.partition(":")
        if is_code and module not in sys.modules:
            raise InputError(
                f"{name} names the driver {entry.driver!a:.80}, which is code from outside rflab and is never imported "
                "for such a file; if you trust it, import it yourself in Python, and call Lab.replay there"
            )
    keys = {role: entry.options | {"driver": entry.driver} for role, entry in record.instruments.items()}
    return BenchFile.read({"instruments": keys}, name, allow_code=False)


def _groups(bench: BenchFile) -> list[list[str]]:
    """Each instrument replays by itself, unless it is made of others or is a part of one."""
    groups: list[list[str]] = []
    for role in roles_of(bench):
        slot = bench.slots[role]
        parts = {getattr(slot.options, key) for key in slot.driver.parts}
        joined = [each for group in groups if parts & set(group) for each in group]
        groups = [group for group in groups if not parts & set(group)] + [[*joined, role]]
    return groups


def _changes(record: file.Record, bench: BenchFile, role: str) -> list[str]:
    """What lies between the revisions that recorded this instrument and today's."""
    now = revisions_of(bench.slots[role])
    then = {part: record.instruments[role].revisions.get(part, 1) for part in now}
    corrections = revisions.corrected_since(Origin(then, "bench test", record.simulated))
    return [each.text for each in corrections] + revisions.unlisted_changes(then, now)


class _Playback:
    """The checks of these roles, in their recorded order."""

    def __init__(self, record: file.Record, bench: BenchFile, roles: list[str]) -> None:
        self._identities = {role: record.instruments[role].identity for role in roles}
        # A check that was skipped without a word to the instrument was never made.
        made = [entry for entry in record.checks if entry.outcome != "skipped" or entry.exchanges]
        self._entries = [entry for entry in made if entry.role in roles]
        self.player = Player(encode(map(file.exchange_of, entry.exchanges)) for entry in self._entries)
        # Neither the clock nor the operator is ever used: the player answers for them, as it does for each link.
        instruments = bench.wire(roles_of(bench), self.player, WallClock(), ConsoleOperator(), simulated={})
        self._checks = checks_of(instruments)
        #: How many checks came out as they did.
        self.alike = 0

    def play(self) -> str | None:
        """Returns the first difference."""
        for entry in self._entries:
            if difference := self._difference(entry):
                return f"the {entry.role}, in '{entry.check}': {difference}"
            self.alike += 1
        for role, recorded in self._identities.items():
            if _unmasked_part(identity := self._checks[role].identity) != _unmasked_part(recorded):
                return f"the {role} was '{recorded}', and is now taken for '{identity}'"
        return None

    def _difference(self, entry: file.CheckEntry) -> str | None:
        checks = self._checks[entry.role]
        if (check := next((each for each in every_check(checks) if each.name == entry.check), None)) is None:
            return "there is no such check"
        try:
            found = attempt(checks, check, self.player)
        except Diverged as divergence:
            return str(divergence)
        except RecordEnded:
            return "the driver goes on where the record ends"
        return _difference_between(entry, found)


def _difference_between(entry: file.CheckEntry, found: Finding) -> str | None:
    if found.outcome != entry.outcome:
        return f"it {entry.outcome} then, and {found.outcome} now{found.reason and f' ({found.reason})'}"
    if len(found.exchanges) != len(entry.exchanges):
        return f"it took {len(entry.exchanges)} exchanges then, and takes {len(found.exchanges)} now"
    for name in entry.readings | found.readings:
        if not _are_close(entry.readings, found.readings, name):
            return f"'{name}' read {entry.readings.get(name)} then, and reads {found.readings.get(name)} now"
    return None


def _are_close(then: Mapping[str, list[float]], now: Mapping[str, list[float]], name: str) -> bool:
    """Readings have seven digits, and another machine may round the last one the other way."""
    if name not in then or name not in now or len(then[name]) != len(now[name]):
        return False
    return all(math.isclose(a, b, rel_tol=2e-6, abs_tol=1e-15) for a, b in zip(then[name], now[name], strict=True))


def _unmasked_part(identity: str | None) -> str | None:
    """A serial number that was blotted out of a binary reply comes back with another length."""
    return identity and re.sub("[X0]+", "0", identity)
