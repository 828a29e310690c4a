"""One bench test, real or simulated, from the bench file to the file that may be sent in."""

import contextlib
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from rflab.core.clock import Clock, WallClock
from rflab.core.errors import InputError, RflabError
from rflab.core.operator import Operator
from rflab.drivers.links.recording import Recorder
from rflab.lab.bench_test import file
from rflab.lab.bench_test.checks.base import Checks
from rflab.lab.bench_test.recording import record_of
from rflab.lab.bench_test.replaying import replay
from rflab.lab.bench_test.session import CONSENT, Session, every_check, roles_of
from rflab.lab.safety.guarding import guarded
from rflab.lab.safety.stopping import Stopping
from rflab.lab.safety.watchdog.handle import Watchdog
from rflab.lab.setup.bench_file import BenchFile
from rflab.lab.setup.console import ConsoleOperator, warn
from rflab.lab.setup.user_files import Source, importable, likeliest_device, load
from rflab.procedures import safety
from rflab.simulators.bench import SimulatedBench
from rflab.simulators.clock import VirtualClock


def run(source: Source, sim: bool, out: Path | None) -> dict[str, Any]:
    """Returns what `--json` prints. If it is stopped, it makes the bench safe, writes the file, and then raises."""
    bench, folder = BenchFile.load(source), str(load(source, "bench").folder)
    if not bench.slots:
        raise InputError(f"{bench.source}: instruments: there is none to test")
    roles, recorder = roles_of(bench), Recorder()
    file.check_destination(out)
    with contextlib.ExitStack() as to_the_end:
        with contextlib.ExitStack() as at_the_bench:
            clock, operator, addresses = _surroundings(at_the_bench, bench, folder, sim)
            session = Session(bench.wire(roles, recorder, _Stopwatch(clock), operator, addresses), recorder, operator)
            watchdog = Watchdog() if sim else at_the_bench.enter_context(guarded(bench, roles, [folder]))
            for warning in watchdog.warnings:
                warn(f"Warning: {warning}")
            # To the very end, or a second Ctrl-C would cost the file and the word that the bench is not safe.
            to_the_end.enter_context(Stopping(recorder).listening())
            session.run(watchdog.cover)
        try:
            record = record_of(session, bench.slots, sim, [folder])
            path = file.write(file.text_of(record), out)
            if session.stop is not None:
                session.stop.add_note(f"What was found until then is in {path}.")
                raise session.stop
        except BaseException as error:
            if unsafe := _unsafe(session):
                error.add_note(safety.unsafe_message(unsafe))
            raise
        warnings = [*watchdog.warnings, *_cautions(session), *_doubts(record, path)]
        return {"file": str(path), "simulated": record.simulated, **_outcomes(session, bench), "warnings": warnings}


def _surroundings(
    stack: contextlib.ExitStack, bench: BenchFile, folder: str, sim: bool
) -> tuple[Clock, Operator, dict[str, str] | None]:
    if not sim:
        return WallClock(), ConsoleOperator(), None
    simulation = bench.simulation.model_copy(
        update={"device": bench.simulation.device or likeliest_device(bench.slots)}
    )
    clock = VirtualClock(speed=simulation.speed)
    with importable([folder]):
        simulated = stack.enter_context(replace(bench, simulation=simulation).simulate(bench.slots, clock))
    return clock, _Rehearsing(simulated), simulated.addresses


class _Rehearsing:
    """The simulated operator. Nothing real can move, so the answer is yes; the question is shown all the same."""

    def __init__(self, simulated: SimulatedBench) -> None:
        self._simulated = simulated

    def ask(self, question: str, task: str = "") -> str:
        if task != CONSENT:
            return self._simulated.ask(question, task)
        warn(f"{question} yes (simulated)")
        return "yes"

    def tell(self, message: str, task: str = "") -> None:
        self._simulated.tell(message, task)


class _Stopwatch:
    """Counts from the start of the test, so that the file's times are short and tell no time of day."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._start = clock, clock.now()

    def now(self) -> float:
        return round(self._clock.now() - self._start, 6)

    def sleep(self, seconds: float) -> None:
        self._clock.sleep(seconds)


def _outcomes(session: Session, bench: BenchFile) -> dict[str, Any]:
    """For the user alone, so nothing is masked."""
    instruments = {}
    for role, checks in session.checks.items():
        findings = filter(None, (session.finding(role, check) for check in every_check(checks)))
        instruments[role] = {
            "driver": bench.slots[role].driver_name,
            "identity": checks.identity,
            "checks": [{"check": each.check, "outcome": each.outcome, "reason": each.reason} for each in findings],
        }
    tally = Counter(each.outcome for each in session.findings)
    counts = {outcome: tally[outcome] for outcome in ("passed", "failed", "skipped")}
    return {"ok": not tally["failed"], **counts, "instruments": instruments, "unsafe": _unsafe(session)}


def _unsafe(session: Session) -> dict[str, str]:
    """Why, for each role that was not left safe."""
    last = [each for each in session.findings if each.check == Checks.is_left_safe.name]
    return {each.role: each.reason for each in last if each.outcome == "failed"}


def _cautions(session: Session) -> list[str]:
    instruments = [session.checks[role].instrument for role in session.identities]
    staying_on = [safety.staying_on(each.role) for each in instruments if each.stays_on]
    return [caution for each in instruments for caution in each.cautions()] + staying_on


def _doubts(record: file.Record, path: Path) -> list[str]:
    """A driver may reach the outside by ways of its own, or need what was masked. Its user should know that now."""
    try:
        difference = replay(record, str(path)).difference
    except RflabError as error:
        difference = str(error)
    return [f"{path} can be read, but does not replay: {difference}"] if difference else []
