"""Takes a bench through its checks, and leaves it safe."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from rflab.core.errors import InputError
from rflab.core.operator import Operator
from rflab.core.record import Action, Exchange, Outcome, Tape, decode
from rflab.drivers.interfaces import Instrument
from rflab.drivers.links.recording import TapedOperator
from rflab.lab.bench_test.checks import checks_of
from rflab.lab.bench_test.checks.base import Check, Checks, Failed, Skipped
from rflab.lab.runs.measuring import describe
from rflab.lab.setup.bench_file import BenchFile
from rflab.procedures import safety

Verdict = Literal["passed", "failed", "skipped"]
#: Every instrument gets these, before and after the checks of its interface.
OPENING = (Checks.identifies, Checks.becomes_safe)
CLOSING = (Checks.is_left_safe, Checks.puts_back)
#: The question before anything moves or radiates has this task.
CONSENT = "consent"
_STOPPED = "the test was stopped"


@dataclass
class Finding:
    """How one check of one instrument came out."""

    role: str
    check: str
    outcome: Verdict
    #: Why it failed or was skipped.
    reason: str = ""
    readings: dict[str, list[float]] = field(default_factory=dict)
    exchanges: list[Exchange] = field(default_factory=list)
    #: Whether the instrument could not be made safe afterwards.
    unsafe: bool = False
    #: What must end the whole test, such as Ctrl-C.
    stop: BaseException | None = None


def roles_of(bench: BenchFile) -> list[str]:
    """All of them, with parts before what is made of them."""
    return list(dict.fromkeys(each for role in bench.slots for each in bench.serving(role, Instrument, "")))


def main_checks(checks: Checks[Any]) -> list[Check]:
    return [*([Checks.reconnects] if checks.instrument.linked else []), *checks.of_the_interface()]


def every_check(checks: Checks[Any]) -> list[Check]:
    return [*OPENING, *main_checks(checks), *CLOSING]


def attempt(checks: Checks[Any], check: Check, tape: Tape) -> Finding:
    """Make one check, live or from a record. If it acted or went wrong, the instrument is then made safe."""
    finding = Finding(checks.instrument.role, check.name, "passed")
    checks.readings = finding.readings
    try:
        finding.outcome, finding.reason = _verdict(checks, check)
        # An instrument that has not been recognised may be a stranger, and is left alone.
        if checks.identity is None:
            checks.instrument.disconnect()
        elif check not in CLOSING and (check.acts or finding.outcome != "passed") and (reason := checks.secure()):
            finding.outcome, finding.unsafe = "failed", True
            finding.reason = "; ".join(filter(None, [finding.reason, f"then it could not be made safe: {reason}"]))
    except (KeyboardInterrupt, SystemExit) as stop:
        finding.stop = stop
        if finding.outcome != "failed":
            finding.outcome, finding.reason = "skipped", _STOPPED
    finding.exchanges = list(decode(tape.cut()))
    unanswered = any((each.action, each.outcome) == (Action.ASK, Outcome.INPUT_ERROR) for each in finding.exchanges)
    if unanswered and not finding.unsafe:
        finding.outcome, finding.reason = "skipped", "nobody was there to answer its driver's question"
    return finding


def _verdict(checks: Checks[Any], check: Check) -> tuple[Verdict, str]:
    try:
        check.method(checks)
    except Skipped as reason:
        return "skipped", str(reason)
    except Failed as reason:
        return "failed", str(reason)
    except Exception as error:
        return "failed", describe(error)
    return "passed", ""


class Session:
    """Only one instrument acts at a time, and it is made safe again after each check."""

    def __init__(self, instruments: Mapping[str, Instrument], tape: Tape, operator: Operator) -> None:
        """Parts come before what is made of them."""
        self._tape, self._operator = tape, TapedOperator(operator, tape)
        self.checks = checks_of(instruments)
        #: In the order in which they were made.
        self.findings: list[Finding] = []
        #: What ended the test early, for the caller to raise.
        self.stop: BaseException | None = None
        self._busy_role = ""

    @property
    def identities(self) -> dict[str, str]:
        return {role: checks.identity for role, checks in self.checks.items() if checks.identity is not None}

    def run(self, on_answered: Callable[[Mapping[str, str]], None]) -> None:
        try:
            # Every output is off before the first question, which may wait for long.
            for role, checks in self.checks.items():
                for check in OPENING:
                    self._make(checks, check, self._obstacle(role))
                on_answered(self.identities)
            for role in self.checks:
                self._examine(role)
            self._tape.ignore_signals()
        except BaseException as error:
            self._tape.ignore_signals()
            self.stop = error
        try:
            self._close()
        finally:
            for checks in self.checks.values():
                checks.instrument.disconnect()

    def finding(self, role: str, check: Check) -> Finding | None:
        return next((each for each in self.findings if (each.role, each.check) == (role, check.name)), None)

    def _examine(self, role: str) -> None:
        checks, self._busy_role = self.checks[role], role
        refusal: str | None = None
        for check in main_checks(checks):
            obstacle = self._obstacle(role) or self._unmet_need(role, check)
            if check.acts and not obstacle:
                obstacle = refusal = self._seek_consent(checks) if refusal is None else refusal
            self._make(checks, check, obstacle)

    def _make(self, checks: Checks[Any], check: Check, obstacle: str) -> None:
        if obstacle:
            self.findings.append(Finding(checks.instrument.role, check.name, "skipped", obstacle))
            return
        self.findings.append(finding := attempt(checks, check, self._tape))
        if finding.unsafe and not finding.stop:
            self._operator.tell(
                f"Warning: the {finding.role} could not be made safe; switch it off or stop it by hand."
            )
            self._tape.cut()
        if finding.stop and check not in CLOSING:
            raise finding.stop

    def _obstacle(self, role: str) -> str:
        """Why this instrument gets no further check; empty if it does."""
        checks = self.checks[role]
        if checks.instrument.by_hand:
            return "it is worked by hand, so there is no driver to test"
        if checks.identity is None and self.finding(role, Checks.identifies):
            return "it was not recognised"
        own = [each for each in self.findings if each.role == role]
        if any(each.unsafe or (each.check, each.outcome) == (Checks.becomes_safe.name, "failed") for each in own):
            return "it could not be made safe"
        failed = {each.role for each in self.findings if each.outcome == "failed"}
        return safety.failure_of_parts(checks.instrument, failed) or ""

    def _unmet_need(self, role: str, check: Check) -> str:
        if check.needs is None or (needed := self.finding(role, check.needs)) is None or needed.outcome == "passed":
            return ""
        return needed.reason if needed.outcome == "skipped" else f"'{needed.check}' failed"

    def _seek_consent(self, checks: Checks[Any]) -> str:
        """Why the checks that move or radiate may not be made; empty after a yes."""
        try:
            question = f"The {checks.instrument.role} will {checks.announcement()}. Go ahead? [y/N]"
        except Exception as error:
            return f"it cannot be tried within the limits: {describe(error)}"
        try:
            answer = self._operator.ask(question, CONSENT)
        except InputError:
            return "nobody was there to say yes"
        finally:
            # What the user typed belongs to no check.
            self._tape.cut()
        return "" if answer.strip().lower() in ("y", "yes") else "the answer was not yes"

    def _close(self) -> None:
        """Settings go back last, once the whole bench is safe."""
        # Only the busy instrument can still be on, so no dead one may keep it waiting.
        roles = sorted(self.identities, key=lambda r: (r != self._busy_role, self.checks[r].instrument.safe_order))
        self._tape.cut()
        for check in CLOSING:
            for role in roles:
                self._make(self.checks[role], check, "")
        for role, checks in self.checks.items():
            for check in every_check(checks):
                if self.finding(role, check) is None:
                    self._make(checks, check, self._obstacle(role) or _STOPPED)
