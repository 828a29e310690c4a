"""A turntable. Angles are signed, with 0 at boresight; the controller may count differently."""

import contextlib
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Literal, Self

from pydantic import model_validator

from rflab.core.errors import InputError, InstrumentError, RflabError, TransientError
from rflab.core.settings import AngleSpan, Degrees, Positive, Seconds
from rflab.drivers.interfaces.course import Course
from rflab.drivers.interfaces.instrument import UNLIMITED, Instrument

_STILL_POLL, _SLOW_POLL = 0.08, 0.25
#: How long a table that is near its target, but not on it, must stand before it counts as there.
_STANDING_TIME = 1.5
#: A reading in whole degrees shows the target from half a degree away. This covers that at 1 deg/s or more.
_LAST_HALF_DEGREE = 0.5
#: In degrees: a table that comes to rest this near to its target was more likely let go than held up.
_DEAD_BAND = 5.0


class Turntable(Instrument):
    kind = "turntable"
    safe_order = 1
    #: The controller's own range, which `identify` may narrow, and the step in which it reports.
    travel: tuple[float, float] = UNLIMITED
    resolution = 0.01
    #: The shortest time between two looks at a moving table.
    quickest_poll = 0.01

    class Options(Instrument.Options):
        min_angle: Degrees = -360.0
        """The table is never sent below this, and is stopped if it goes there."""
        max_angle: Degrees = 360.0
        """The table is never sent above this, and is stopped if it goes there."""
        zero: Degrees = 0.0
        """What the controller reads at boresight."""
        sense: Literal["clockwise", "anticlockwise"] = "clockwise"
        """How it turns, seen from above, as its reading grows. A polariser is seen from the antenna under test."""
        stacking: Literal["below", "above"] = "below"
        """A tilt: "below" the turntable, tipping it down; or "above", as in the usual rotator, raising the antenna."""
        accuracy: AngleSpan = 0.1
        """Limit of the error of an angle as read back, apart from the controller's rounding."""
        tolerance: AngleSpan = 1.0
        """How far from its target the table may come to rest, and how far a reading may stray unheeded."""
        stall_time: Annotated[Seconds, Positive] = 5.0
        """A table that gets no nearer for this long has stalled."""

        @model_validator(mode="after")
        def _ordered(self) -> Self:
            if self.min_angle >= self.max_angle:
                raise ValueError("min_angle must be below max_angle")
            return self

    options: Options
    #: Whole turns added to fit a controller that, say, counts from 0 to 450; None if no one number fits.
    _turns: int | None = 0
    #: Controller's reading minus signed angle, as of the last move.
    _offset: float | None = None
    #: The way in which the gears were last loaded: +1, -1, or 0 if that is not known.
    _heading = 0.0
    _top_speed = 0.0
    #: The latest move, until the table is told to stop.
    _watched_course: Course | None = None
    _may_be_coasting = False
    #: For a message: this controller's own likely reason for not going where it is told, with the cure.
    _likely_cause = ""

    def check(self, low: float, high: float) -> None:
        """Refuse a range of angles that the bench or the controller does not allow. Sends nothing.

        Args:
            low: The least angle, in degrees from boresight.
            high: The greatest.

        >>> bench.turntable.check(-90, 90)
        """
        for angle in (low, high):
            self._offset_for(angle)
        self._turns = next(iter(self._fitting_turns(low, high)), None)
        if self._turns is None and self.options.max_angle - self.options.min_angle < 360:
            raise InputError(
                f"the {self.role} has its end stop between {low:g} and {high:g} deg, so it would turn "
                f"the long way round, past the bench's limits; {self._how_to_remount()}"
            )

    def move_to(self, angle: float, overshoot: float = 0.0) -> bool:
        """Turn, and wait until the table is there. False if a limit left no room for the overshoot.

        Args:
            angle: In degrees from boresight.
            overshoot: In degrees. If positive, it arrives with its reading growing, if need be from that far below, so
                that backlash is always taken up alike. If negative, it arrives from above.

        >>> bench.turntable.move_to(30, overshoot=2)
        True
        """
        self._offset_for(angle)
        here = self._position_at_rest()
        offset = self._offset_for(angle, here, overshoot)
        target = angle + offset
        self._check_path(here - offset, angle, offset)
        had_room, run_up = True, None
        if overshoot and (target - here) * math.copysign(1, overshoot) < self._free_play(overshoot):
            low = max(self.options.min_angle + offset, self.travel[0])
            high = min(self.options.max_angle + offset, self.travel[1])
            run_up = min(max(target - overshoot, low), high)
            had_room = abs(run_up - target) > abs(overshoot) - 1e-9
            here = self._turn(here, run_up, offset)
        moved = self._turn(here, target, offset) - here
        if run_up is not None and abs(overshoot) > self.resolution and moved * overshoot <= 0:
            # It stuck within the tolerance, with the gears still loaded the other way.
            had_room = False
        self._offset, self._heading = offset, math.copysign(1, overshoot) if overshoot else 0.0
        return had_room

    def check_turning(self) -> None:
        """Refuse, if the range last checked cannot be swept in one turn. Sends nothing."""
        if self.by_hand or self._turns is None:
            cause = "is turned by hand" if self.by_hand else "has its end stop within these angles"
            raise InputError(f'the {self.role} {cause}, so it cannot sweep while turning; use mode "step" or "sparse"')

    def nearest_allowed(self, angle: float) -> float:
        """Within the bench's limits and the controller's range."""
        offset = self.options.zero + 360 * (self._turns or 0)
        low, high = max(self.options.min_angle, self.travel[0] - offset), self.travel[1] - offset
        return min(max(angle, low), high, self.options.max_angle)

    def set_off(self, angle: float) -> None:
        """Start to turn from where `move_to` left it, and return at once. Follow it with `watched_angle`."""
        offset = self._offset_for(angle)
        self._start_course(self.position(), angle + offset, offset)

    def angle(self) -> float:
        """The angle from boresight in degrees, as read back.

        >>> _ = bench.turntable.move_to(30)
        >>> round(bench.turntable.angle())
        30
        """
        return round(self.position() - (self.options.zero if self._offset is None else self._offset), 9)

    def watched_angle(self) -> float:
        """The same, but a table that has strayed from its latest move is stopped, and that is an error."""
        return self._read_on_course(self.angle, self.options.zero if self._offset is None else self._offset)

    def check_holding(self) -> None:
        """For an axis that was set a while ago: stop it, and fail, if it has not stayed where it was sent."""
        if self._watched_course:
            self._watched_course.end()
            self.watched_angle()

    def make_safe(self) -> None:
        self._heading, self._watched_course, self._may_be_coasting = 0.0, None, True
        self.stop()

    def _way_of(self, change: float) -> str:
        """For the operator: how the table turns, seen from above, when its reading changes so."""
        return "clockwise" if (change > 0) == (self.options.sense == "clockwise") else "anticlockwise"

    def _free_play(self, overshoot: float) -> float:
        """The shortest move that needs no run-up: any, once the gears are loaded the right way."""
        return -self.resolution / 2 if self._heading * overshoot > 0 else abs(overshoot)

    def _check_limits(self, angle: float) -> None:
        limits = (self.options.min_angle, self.options.max_angle)
        self._require("angle", angle, "deg", limits, f"the bench's {'min' if angle < limits[0] else 'max'}_angle")

    def _fitting_turns(self, low: float, high: float) -> list[int]:
        zero = self.options.zero
        return [
            turns
            for turns in (0, 1, -1, 2, -2)
            if self.travel[0] <= low + zero + 360 * turns and high + zero + 360 * turns <= self.travel[1]
        ]

    def _offset_for(self, angle: float, here: float = 0.0, overshoot: float = 0.0) -> float:
        self._check_limits(angle)
        fitting = self._fitting_turns(angle, angle)
        if not fitting:
            self._require("controller angle", angle + self.options.zero, "deg", self.travel, "its controller")
        if self._turns in fitting:
            return self.options.zero + 360 * self._turns
        # The scan crosses the end stop. Leave room for the run-up, and put off the long way round.
        roomy = [turns for turns in fitting if turns in self._fitting_turns(angle - overshoot, angle - overshoot)]
        offsets = [self.options.zero + 360 * turns for turns in roomy or fitting]
        return min(offsets, key=lambda offset: abs(angle + offset - here))

    def _check_path(self, start: float, end: float, offset: float) -> None:
        """A controller with an end stop goes the long way round, which may lead through forbidden angles."""
        low, high = self.options.min_angle, self.options.max_angle
        beyond = max(low - start, start - high)
        # From just outside the limits the way back in is harmless; from their far side it is not.
        if high - low < 360 and beyond > max(360 - (high - low) - self.options.tolerance, self.options.tolerance):
            raise InputError(
                f"to reach {end:g} deg the {self.role} would turn the long way round, past the bench's limits; "
                f"{self._how_to_remount()} for a new run; "
                f"or else turn it to a reading of {offset:g} with its own controls"
            )

    def _how_to_remount(self) -> str:
        """Boresight is best half a turn from the end stop."""
        zero = (self.travel[0] + 180) % 360 if math.isfinite(self.travel[0]) else 180
        return f"mount the antenna so that the controller reads {zero:g} at boresight, and set zero = {zero:g}"

    def _position_at_rest(self) -> float:
        """A table that was told to stop may still be slowing down, which would pass for a move the wrong way."""
        here = self.position()
        if not self._may_be_coasting:
            return here
        deadline = self.clock.now() + self.options.stall_time
        while True:
            self.clock.sleep(_SLOW_POLL)
            before, here = here, self.position()
            if abs(here - before) <= max(self.options.tolerance, self.resolution) / 2:
                self._may_be_coasting = False
                return here
            if self.clock.now() > deadline:
                raise InstrumentError(
                    f"the {self.role} is still turning {self.options.stall_time:g} s after it was told to stop; "
                    "switch it off, then look for a stuck relay, or another program that drives it"
                )

    def _start_course(self, here: float, target: float, offset: float) -> Course:
        limits = (self.options.min_angle + offset, self.options.max_angle + offset)
        self._heading = 0.0
        course = self._watched_course = Course(here, target, limits, slack=self.options.tolerance + self.resolution)
        self.start_move(target)
        return course

    def _read_on_course(self, read: Callable[[], float], offset: float = 0.0) -> float:
        """Take a reading, which with `offset` added is a position, and stop the table if it is off its course."""
        reading = read()
        if self._watched_course is None:
            return reading
        if self._watched_course.fault_at(reading + offset):
            # A worn potentiometer gives the odd wild reading, so look once more.
            reading = read()
            if fault := self._watched_course.fault_at(reading + offset):
                raise self._stop_straying(fault, reading + offset, self._watched_course.target)
        self._watched_course.note(reading + offset)
        return reading

    def _stop_straying(self, fault: str, position: float, target: float) -> InstrumentError:
        """Stop the table. The error is one that is never retried, since each try would take it further."""
        outcome = "did not answer the command to stop, so switch it off"
        with contextlib.suppress(RflabError):
            # Not a subclass's own, which may do more than stop, such as park the table.
            Turntable.make_safe(self)
            outcome = "was stopped"
        return InstrumentError(
            f"the {self.role} {fault} and {outcome}: it read {position:g} deg on its way to {target:g} deg. "
            "Check the cables before going on. Likely causes: an end stop that makes the controller go the long way "
            "round, a motor or sensor wired in reverse, another program that drives it, "
            f"or readings that stray by more than the bench's tolerance{self._also_likely()}"
        )

    def _error_for_stall(self, here: float, target: float) -> TransientError:
        cure = "check its power, its limit switches and the cables"
        if self.options.tolerance < (left := abs(target - here)) <= _DEAD_BAND:
            cure += f", or if its controller always stops short, raise the bench's tolerance above {left:.2g} deg"
        return TransientError(
            f"the {self.role} stalled at {here:g} deg on its way to {target:g} deg; {cure}{self._also_likely()}"
        )

    def _also_likely(self) -> str:
        return f". {self._likely_cause}" if self._likely_cause else ""

    def _turn(self, here: float, target: float, offset: float) -> float:
        """Start the move and watch it to its end. Returns the position reached."""
        course = self._start_course(here, target, offset)
        nearest = abs(target - here)
        then = progress_at = self.clock.now()
        pause = self.quickest_poll
        while True:
            self.clock.sleep(pause)
            before, here, now = here, self._read_on_course(self.position), self.clock.now()
            left = abs(target - here)
            if left < nearest - self.resolution / 2:
                nearest, progress_at = left, now
            # Noisy readings may never agree, so a table that has long stopped gaining counts as at rest too.
            gains_no_more = now - progress_at > self.options.stall_time
            if (here == before or gains_no_more) and self._has_arrived(left, now - progress_at):
                return here
            if gains_no_more:
                # One that creeps on through its target has not stalled, and must not be tried again.
                course.end()
                self._read_on_course(self.position)
                raise self._error_for_stall(here, target)
            speed = abs(here - before) / max(now - then, 1e-6)
            # A look that spans the start understates the speed, and the next would come late.
            self._top_speed = max(self._top_speed, speed)
            pause = max(min(left / self._top_speed, _SLOW_POLL) if speed else _STILL_POLL, self.quickest_poll)
            if left > nearest + self.resolution / 2:
                # It may be setting off the wrong way.
                pause = self.quickest_poll
            then = now

    def _has_arrived(self, left: float, standing: float) -> bool:
        """Asked when it seems to be at rest, `left` degrees short and `standing` seconds after it last gained."""
        if self.resolution >= 1 and standing < min(_LAST_HALF_DEGREE, self.options.stall_time):
            return False
        if left <= self.resolution * 0.501:
            return True
        return left <= self.options.tolerance and standing >= min(_STANDING_TIME, self.options.stall_time)

    @abstractmethod
    def start_move(self, position: float) -> None:
        """Set off for `position`, in the controller's own degrees, and return at once."""

    @abstractmethod
    def position(self) -> float:
        """In the controller's own degrees."""

    @abstractmethod
    def stop(self) -> None: ...
