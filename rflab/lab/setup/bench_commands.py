"""Using a bench file without a plan."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from rflab.core import signals
from rflab.core.clock import WallClock
from rflab.core.errors import RflabError
from rflab.drivers.interfaces import Instrument
from rflab.drivers.links import locks
from rflab.drivers.links.recording import Recorder
from rflab.lab.setup.bench_file import BenchFile
from rflab.lab.setup.console import ConsoleOperator
from rflab.lab.setup.user_files import Source, importable, likeliest_device, load
from rflab.procedures import safety
from rflab.simulators.clock import RunningClock

#: For each role: its driver and address, and either the instrument's identity or the error.
Findings = dict[str, dict[str, Any]]


@contextlib.contextmanager
def simulated(bench: Source) -> Iterator[dict[str, str]]:
    """Serve the bench's simulators in real time, or at its `speed`. Gives their addresses by role."""
    parsed = BenchFile.load(bench)
    if parsed.simulation.device is None:
        parsed = replace(
            parsed, simulation=parsed.simulation.model_copy(update={"device": likeliest_device(parsed.slots)})
        )
    with importable([load(bench, "bench").folder]):
        simulators = parsed.simulate(parsed.slots, RunningClock(parsed.simulation.speed or 1.0))
    with simulators:
        yield simulators.addresses


def check(bench: Source, sim: bool = False) -> Findings:
    """Identify each instrument, and change nothing."""
    return _visit(bench, sim, lambda instrument: None)


def make_safe(bench: Source, sim: bool = False) -> Findings:
    """Outputs off, then motion stopped, going on past any instrument that fails."""

    def secure(instrument: Instrument) -> str | None:
        return safety.make_safe([instrument], {}).get(instrument.role)

    with signals.redirected(lambda _: None):
        return _visit(bench, sim, secure)


def _visit(bench: Source, sim: bool, act: Callable[[Instrument], str | None]) -> Findings:
    parsed = BenchFile.load(bench)
    roles = list(dict.fromkeys(each for role in parsed.slots for each in parsed.serving(role, Instrument, "")))
    with contextlib.ExitStack() as stack:
        addresses = stack.enter_context(simulated(bench)) if sim else None
        instruments = parsed.wire(roles, Recorder(), WallClock(), ConsoleOperator(), addresses)
        findings = {
            role: {"driver": parsed.slots[role].driver_name, "address": instruments[role].options.address}
            for role in roles
        }
        for instrument in sorted(instruments.values(), key=lambda each: each.safe_order):
            role = instrument.role
            try:
                if instrument.linked and instrument.options.address and not sim:
                    stack.enter_context(locks.held(role, instrument.options.address))
                stack.callback(instrument.disconnect)
                findings[role]["warning"] = safety.staying_on(role) if instrument.stays_on else None
                findings[role] |= {"identity": instrument.connect(), "error": act(instrument)}
            except RflabError as error:
                findings[role] |= {"identity": None, "error": str(error)}
    # Parts come before what is made of them, so a failure passes all the way up.
    for role, instrument in instruments.items():
        failed = [each for each in findings if findings[each]["error"]]
        findings[role]["error"] = findings[role]["error"] or safety.failure_of_parts(instrument, failed)
    return findings
