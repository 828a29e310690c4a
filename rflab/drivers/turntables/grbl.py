"""GRBL counts steps and has no encoder, so its position means something only after the table has been lined up.

Each session does that before its first move, and again whenever the count is in doubt. A reset can pass
unseen, so the driver leaves a mark in the G-code parser, which every reset wipes, and looks for it after
each position. Moves are jogs, which leave the parser alone and can be cancelled without losing steps.

What cannot be detected: steps that the motor skips, a table turned by hand, and a motor without power.
"""

import contextlib
import re
from typing import Annotated, NamedTuple

from rflab.core import units
from rflab.core.asking import ask_until_understood
from rflab.core.errors import InstrumentError, LinkError, TransientError
from rflab.core.settings import Count, Degrees, Positive, Unit
from rflab.drivers.interfaces import Turntable

_STATUS = re.compile(r"<([A-Za-z]+)(?::\d+)?\|([MW])Pos:(-?\d+\.\d+)[^<>]*>")
_RESET, _CANCEL_JOG, _HOLD = b"\x18", b"\x85", b"!"
#: A feed rate, which no jog uses or changes.
_MARK = 7321
#: FluidNC leaves out the brackets.
_HELP = re.compile(r"\[?HLP:")
#: GRBL answers within this time, unless it is homing, held, halted by a switch, or still in its boot loader.
_PROMPTLY = 0.5
#: grblHAL may say Run near the end of a jog.
_MOVING = ("Jog", "Run")
#: What GRBL's alarms mean when homing fails (doc/csv/alarm_codes_en_US.csv), and the cure.
_HOMING_FAILURES = {
    "ALARM:8": "its switch stayed closed after backing off; raise the pull-off, $27, or check the switch and $5",
    "ALARM:9": "it found no switch. As it comes, {home_x_alone}, or take home off the bench; "
    "otherwise check the switch, $23 and $130",
}
_REBUILD_GRBL = "GRBL homes Z first, so rebuild it to home X alone (HOMING_CYCLE_0 in config.h)"
_SET_GRBLHAL = "grblHAL homes Z first, so send it $22=3, which lets it home X alone"
_LONGEST_HOMING = 300.0
_MOST_LINES = 400
_LONGEST_NUDGE = 180.0


class _Status(NamedTuple):
    state: str
    #: "M" for machine coordinates or "W" for work coordinates, as $10 has it.
    frame: str
    reading: float


class _Refused(InstrumentError):
    """GRBL answered a command with an error."""


class Grbl(Turntable):
    """A stepper motor on the X axis of GRBL 1.1, grblHAL or FluidNC, with $100 set to its steps per degree."""

    name = "grbl"
    quickest_poll = 0.2

    class Options(Turntable.Options):
        baud: Count = 115200
        """On a serial line."""
        speed: Annotated[float, Positive, Unit("deg/s")] = 6.0
        home: Degrees | None = None
        """The angle from boresight at which the homing cycle ends. Without it, the operator lines the table up."""

    options: Options
    #: GRBL's count at position 0; None while that is not known.
    _origin: float | None = None
    _last = _Status("", "M", 0.0)
    #: Attempts to connect that had no answer, or anything else that leaves GRBL deaf to all but a reset.
    _silences = 0
    _is_grblhal = False

    def identify(self) -> str:
        # A reset costs the zero, so while there is one, silence gets a second chance.
        if self._origin is not None and self._silences < 2:
            self._silences += 1
            self._greet(self.link.timeout)
        elif self._silences or not self._answers_promptly():
            self._reset()
        self._silences = 0
        if not self._is_marked():
            self._origin = None
        # The version is refused while the motor runs, and a moving table must be reachable to be stopped.
        return "GRBL"

    def start_move(self, position: float) -> None:
        count = position + self._known_origin()
        self._jog(f"G90 {'G53 ' * (self._last.frame == 'M')}X{count:.3f}")

    def position(self) -> float:
        origin, status = self._known_origin(), self._status()
        if status.state not in ("Idle", *_MOVING):
            raise self._lost(f"is in the state {status.state}")
        if not self._is_marked():
            raise self._lost("was reset")
        return round(status.reading - origin, 3)

    def stop(self) -> None:
        self.link.write_bytes(_CANCEL_JOG)
        if self._status().state == "Run":
            # Another program's G-code, which only a hold stops.
            self.link.write_bytes(_HOLD)
        self._wait_for_rest(self.options.stall_time)

    def _has_arrived(self, left: float, standing: float) -> bool:
        return self._last.state == "Idle" and left <= self.options.tolerance

    def _answers_promptly(self) -> bool:
        """No long wait, since a table that is homing stops for nothing but the reset that follows silence."""
        with contextlib.suppress(LinkError):
            self._greet(min(_PROMPTLY, self.link.timeout))
            return True
        self.link.open()
        return False

    def _greet(self, patience: float) -> None:
        """Get in step. Nothing else asks for the help line, so all that is stale comes before it."""
        self.link.write("$")
        for _ in range(_MOST_LINES):
            line = self.link.read_until(b"\n", wait=patience - self.link.timeout).decode("latin-1")
            if _HELP.search(line):
                self.link.skip_to("ok")
                return
            if "Grbl" in line or line.startswith("error:"):
                # A boot loader or a reset swallowed the question, or it ended a line that was left half sent.
                self.link.write("$")
        raise self.link.garbled(line)

    def _reset(self) -> None:
        self._origin = None
        self.link.write_bytes(_RESET)
        self._greet(self.link.timeout)

    def _known_origin(self) -> float:
        if self._origin is None:
            self._reset_unless_ready()
            self._check_settings()
            angle = self._line_up() if self.options.home is None else self._home(self.options.home)
            self._command(f"G21 G94 F{_MARK}")
            self._origin, self._heading = self._status().reading - angle - self.options.zero, 0.0
        return self._origin

    def _reset_unless_ready(self) -> None:
        """Only a reset ends a hold, say, without going on with the move that was held."""
        if self._status().state in ("Idle", "Alarm"):
            return
        self._reset()
        if (state := self._status().state) not in ("Idle", "Alarm"):
            raise self._lost(f"is in the state {state}")

    def _check_settings(self) -> None:
        settings = dict(line.partition("=")[::2] for line in self._command("$$"))
        # Only grblHAL has a setting for the order of homing. Its banner would tell too, but comes only with a reset.
        self._is_grblhal = "$44" in settings
        if settings.get("$13") == "1":
            raise InstrumentError(f"the {self.role} reports in inches; send it $13=0")
        if self.options.home is not None and settings.get("$22") == "0":
            cure = f"send it $22={3 if self._is_grblhal else 1}, or take home off the bench"
            raise InstrumentError(f"the {self.role} has homing switched off; {cure}")
        if settings.get("$1", "255") != "255":
            warning = f"Warning: the {self.role}'s motor lets go at each stop, so it may slip unseen; $1=255 holds it."
            self.operator.tell(warning, f"{self.role}: motor lets go")

    def _home(self, angle: float) -> float:
        # While it homes it hears only a reset, which is then the way to stop it.
        self._silences = 1
        try:
            self._run_homing("$HX")
        except _Refused:
            # Most builds home only all their axes together. GRBL 1.1h then hangs in its homing state (system.c).
            self._reset_unless_ready()
            self._run_homing("$H")
        self._silences = 0
        return angle

    def _run_homing(self, command: str) -> None:
        # As a timeout, since a request to stop would sit out a `wait`, and the table is turning meanwhile.
        usual = self.link.timeout
        self.link.timeout += _LONGEST_HOMING
        try:
            self._command(command)
        finally:
            self.link.timeout = usual

    def _line_up(self) -> float:
        if self._last.state == "Alarm":
            self._command("$X")
        question = (
            f"The {self.role} does not know where it is. Bring it to boresight, ending {self._way_of(+1)}, "
            "with the cables unwound: by hand, or type the degrees for the motor to turn. "
            "Press Enter alone when it is there:"
        )
        while (nudge := ask_until_understood(self.operator, question, f"{self.role}: line up", _nudge)) is not None:
            self._jog(f"G91 X{nudge:.3f}")
            self._wait_for_rest(2 * abs(nudge) / self.options.speed + self.options.stall_time)
        return 0.0

    def _jog(self, words: str) -> None:
        self._command(f"$J=G21 {words} F{self.options.speed * 60:.3f}")

    def _wait_for_rest(self, seconds: float) -> None:
        deadline = self.clock.now() + seconds
        while self._status().state in (*_MOVING, "Home"):
            if self.clock.now() > deadline:
                raise TransientError(f"the {self.role} is still turning after {seconds:.3g} s; check its $110 and $120")
            self.clock.sleep(self.quickest_poll)

    def _is_marked(self) -> bool:
        reply = " ".join(self._command("$G"))
        if not (match := re.fullmatch(r"\[GC:.* F([\d.]+)\b.*\]", reply)):
            raise self.link.garbled(reply)
        return self.link.number(match[1]) == _MARK

    def _status(self) -> _Status:
        self.link.write_bytes(b"?")
        if not (match := _STATUS.fullmatch(line := self._line())):
            raise self.link.garbled(line)
        self._last = _Status(match[1], match[2], float(match[3]))
        if self._last.state == "Alarm" and self._origin is not None:
            raise self._lost("is locked by an alarm")
        return self._last

    def _command(self, command: str) -> list[str]:
        """The lines ahead of its "ok"."""
        self.link.write(command)
        lines: list[str] = []
        while (line := self._line()) != "ok":
            if line in ("error:8", "error:9"):
                raise self._lost(f"is busy or locked by an alarm ({line})")
            if line.startswith("error:"):
                cure = "check its soft limits, $20 and $130" if line == "error:15" else "it must run GRBL 1.1"
                raise _Refused(f"the {self.role} refused '{command}' with {line}; {cure}")
            if not line.startswith(("[", "$", "<")) or len(lines) > _MOST_LINES:
                raise self.link.garbled(line)
            # grblHAL sends a status unasked as homing begins, and can be set to do so all the time.
            if not line.startswith("<"):
                lines.append(line)
        return lines

    def _line(self) -> str:
        """The next line that is an answer. GRBL also speaks unasked."""
        for _ in range(_MOST_LINES):
            line = self.link.read_line()
            if line.startswith("ALARM:"):
                self._silences = 1
                if line in _HOMING_FAILURES:
                    self.link.close()
                    raise self._could_not_home(line)
                raise self._lost(f"{'hit a limit switch' if line == 'ALARM:1' else 'raised an alarm'} ({line})")
            if line.startswith("Grbl"):
                raise self._lost("was reset")
            if _HELP.match(line):
                # An earlier attempt to connect had its answer late.
                self.link.skip_to("ok")
            elif line and not line.startswith(("[MSG:", ">")):
                return line
        raise self.link.garbled(line)

    def _could_not_home(self, alarm: str) -> InstrumentError:
        why = _HOMING_FAILURES[alarm].format(home_x_alone=_SET_GRBLHAL if self._is_grblhal else _REBUILD_GRBL)
        return InstrumentError(f"the {self.role} could not home ({alarm}): {why}")

    def _lost(self, why: str) -> TransientError:
        self._origin = None
        self.link.close()
        return TransientError(f"the {self.role} {why} and has lost its zero; check its power, switches and cables")


def _nudge(answer: str) -> float | None:
    if not answer:
        return None
    if abs(degrees := units.parse(answer, "deg")) > _LONGEST_NUDGE:
        raise ValueError(f"turn at most {_LONGEST_NUDGE:g} deg at a time")
    return degrees
