"""Yaesu's GS-232 commands. What is said of K3NG is from k3ng_rotator_controller.ino and rotator_settings.h."""

import re
from typing import Annotated, Literal

from pydantic import Field

from rflab.core.errors import LinkError, TransientError
from rflab.core.settings import Degrees
from rflab.drivers.interfaces import Turntable

#: Some units leave the elevation out.
_POSITIONS = {"A": re.compile(r"\+0(\d{3})(?:\+0\d{3})?"), "B": re.compile(r"AZ= ?(\d{3})(?:\s*EL= ?\d{3})?")}
_REFUSAL = "?>"
_MOST_EXTRA_LINES = 10
#: A controller that is awake answers within this time.
_PROMPTLY = 1.0
#: Opening the port resets many boards, and their boot loader swallows whatever comes in this time.
_BOOT_TIME = 3.0
#: K3NG ignores every move for 5 s after it starts, and does not say so.
_K3NG_WAKING_TIME = 5.5
_K3NG_END_STOP = 180.0
#: Where a rotator overlaps, K3NG goes to the nearer of a bearing's two places. Under half a turn away, that is ours.
_LONGEST_LEG = 170.0


class Gs232(Turntable):
    """A rotator behind a Yaesu GS-232A or GS-232B, or a controller that copies either."""

    name = "gs232"
    resolution = 1.0
    quickest_poll = 0.1

    class Options(Turntable.Options):
        span: Annotated[Degrees, Field(gt=0, le=450)] = 450.0
        """How far the rotator turns from its end stop: 450 or 360, as the controller is set up."""
        firmware: Literal["yaesu", "k3ng"] = "yaesu"
        """K3NG's reads from 0 to 359 wherever its end stop is, and rounds down."""
        end_stop: Annotated[Degrees, Field(ge=0, lt=360)] | None = None
        """What the controller reads at the low end of its travel. By default 0, or 180 on a K3NG."""

    options: Options
    #: The time from which the controller obeys a move.
    _awake_at = 0.0
    #: Where a long move is to end, while the controller has been told only of a place on the way.
    _goal: float | None = None
    _leg_end = 0.0

    def identify(self) -> str:
        span = min(self.options.span, 359.0) if self._reads_bearings else self.options.span
        self.travel, self._goal = (self._end_stop, self._end_stop + span), None
        try:
            self._greet(min(_PROMPTLY, self.link.timeout))
        except LinkError:
            self.link.open()
            self.clock.sleep(_BOOT_TIME)
            self._greet(self.link.timeout)
        if self.options.firmware == "k3ng":
            self._awake_at = self.clock.now() + _K3NG_WAKING_TIME
            self._likely_cause = f"Check that K3NG's starting point is the bench's end_stop, {self._end_stop:g} deg"
        else:
            self._likely_cause = 'If the controller is a K3NG, set firmware = "k3ng"'
        return f"Yaesu,GS-232{self._exchange(stale_refusals=True)[0]}"

    def start_move(self, position: float) -> None:
        if self.options.firmware == "k3ng":
            self.clock.sleep(max(self._awake_at - self.clock.now(), 0.0))
        if self._reads_bearings:
            self._goal = None
            self._start_leg(self.position(), position)
        else:
            self._exchange(f"M{round(position):03d}")

    def position(self) -> float:
        position = self._exchange()[1]
        if self._reads_bearings and position < self._end_stop:
            position += 360
        if self.options.firmware == "k3ng":
            # It drops the fraction, so the truth is half a degree more on average.
            position += 0.5
        if self._goal is not None and abs(self._leg_end - position) < _LONGEST_LEG / 2:
            self._start_leg(position, self._goal)
        return position

    def stop(self) -> None:
        self._goal = None
        self._exchange("S")

    @property
    def _end_stop(self) -> float:
        if self.options.end_stop is not None:
            return self.options.end_stop
        return _K3NG_END_STOP if self.options.firmware == "k3ng" else 0.0

    @property
    def _reads_bearings(self) -> bool:
        """Whether the reading starts again at 360. Only one turn is used then, so that each reading has one place."""
        return self.options.firmware == "k3ng" or self._end_stop != 0

    def _how_to_remount(self) -> str:
        advice = super()._how_to_remount()
        if self.options.firmware == "k3ng":
            return advice
        # The best place for boresight on a Yaesu is the end stop of a K3NG.
        return f'if the controller is a K3NG, set firmware = "k3ng"; if not, {advice}'

    def _start_leg(self, here: float, goal: float) -> None:
        self._leg_end = min(max(goal, here - _LONGEST_LEG), here + _LONGEST_LEG)
        self._goal = None if self._leg_end == goal else goal
        self._exchange(f"M{round(self._leg_end) % 360:03d}")

    def _greet(self, patience: float) -> None:
        # There is no identity to ask for, and one position looks like another. Only the refusal of a
        # command that does not exist marks the end of whatever is still on its way.
        self.link.write("Q", "\r")
        self.link.read_until(_REFUSAL.encode(), wait=patience - self.link.timeout)

    def _exchange(self, command: str = "", stale_refusals: bool = False) -> tuple[str, float]:
        """The dialect and the azimuth. Not every unit acknowledges a command, so the position stands for that."""
        self.link.write(f"{command}\rC2".lstrip(), "\r")
        for _ in range(_MOST_EXTRA_LINES):
            line = self.link.read_until(b"\n").decode("latin-1")
            if _REFUSAL in line and not stale_refusals:
                self.link.close()
                cure = "if it turns only 360 deg, set span = 360" if command.startswith("M") else "check the cable"
                raise TransientError(f"the {self.role} refused '{command or 'C2'}'; {cure}")
            if line := line.replace(_REFUSAL, "").strip(" \r\n"):
                break
        for dialect, form in _POSITIONS.items():
            if (match := form.fullmatch(line)) and int(match[1]) <= 450:
                return dialect, float(match[1])
        raise self.link.garbled(line)
