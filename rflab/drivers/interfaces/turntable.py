"""A turntable. Angles are signed, with 0 at boresight; the controller may count differently."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, Self

from pydantic import model_validator

from rflab.core.errors import InputError, TransientError
from rflab.core.settings import AngleSpan, Degrees, Positive, Seconds
from rflab.drivers.interfaces.instrument import UNLIMITED, Instrument

_STILL_POLL, _SLOW_POLL = 0.08, 0.25
#: How long a table that is near its target, but not on it, must stand before it counts as there.
_STANDING_TIME = 1.5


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
        """The table never turns below this."""
        max_angle: Degrees = 360.0
        """The table never turns above this."""
        zero: Degrees = 0.0
        """What the controller reads at boresight."""
        sense: Literal["clockwise", "anticlockwise"] = "clockwise"
        """How it turns, seen from above, as its reading grows. A polariser is seen from the antenna under test."""
        stacking: Literal["below", "above"] = "below"
        """A tilt: "below" the turntable, tipping it down; or "above", as in the usual rotator, raising the antenna."""
        accuracy: AngleSpan = 0.1
        """Limit of the error of an angle as read back, apart from the controller's rounding."""
        tolerance: AngleSpan = 1.0
        """How far from its target the table may come to rest."""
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

    def check(self, low: float, high: float) -> None:
        """Refuse a range of angles that the bench or the controller does not allow. Sends nothing."""
        for angle in (low, high):
            self._offset_for(angle)
        self._turns = next(iter(self._fitting_turns(low, high)), None)

    def move_to(self, angle: float, overshoot: float = 0.0) -> bool:
        """Turn, and wait until the table is there.

        A positive `overshoot` makes it arrive with its reading growing, if need be from that far below, so that
        backlash is always taken up alike; a negative one, from above. False if a limit left no room for it.
        """
        self._offset_for(angle)
        here = self.position()
        offset = self._offset_for(angle, here, overshoot)
        target = angle + offset
        self._check_path(here - offset, angle)
        had_room, run_up = True, None
        if overshoot and (target - here) * math.copysign(1, overshoot) < self._free_play(overshoot):
            low = max(self.options.min_angle + offset, self.travel[0])
            high = min(self.options.max_angle + offset, self.travel[1])
            run_up = min(max(target - overshoot, low), high)
            had_room = abs(run_up - target) > abs(overshoot) - 1e-9
            here = self._turn(here, run_up)
        moved = self._turn(here, target) - here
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
        """Start to turn from where `move_to` left it, and return at once."""
        self._heading = 0.0
        self.start_move(angle + self._offset_for(angle))

    def angle(self) -> float:
        """The signed angle, as read back."""
        return round(self.position() - (self.options.zero if self._offset is None else self._offset), 9)

    def make_safe(self) -> None:
        self._heading = 0.0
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

    def _check_path(self, start: float, end: float) -> None:
        """A controller with an end stop goes the long way round, which may lead through forbidden angles."""
        low, high = self.options.min_angle, self.options.max_angle
        beyond = max(low - start, start - high)
        # From just outside the limits the way back in is harmless; from their far side it is not.
        if high - low < 360 and beyond > max(360 - (high - low) - self.options.tolerance, self.options.tolerance):
            raise InputError(
                f"to reach {end:g} deg the {self.role} would turn the long way round, past the bench's limits; "
                "mount the antenna so that the controller reads 180 at boresight, and set zero = 180"
            )

    def _turn(self, here: float, target: float) -> float:
        """Start the move and watch it to its end. Returns the position reached."""
        self._heading = 0.0
        self.start_move(target)
        nearest = abs(target - here)
        then = progress_at = self.clock.now()
        pause = self.quickest_poll
        while True:
            self.clock.sleep(pause)
            before, here, now = here, self.position(), self.clock.now()
            left = abs(target - here)
            if left < nearest - self.resolution / 2:
                nearest, progress_at = left, now
            if here == before and self._has_arrived(left, now - progress_at):
                return here
            if now - progress_at > self.options.stall_time:
                raise TransientError(
                    f"the {self.role} stalled at {here:g} deg on its way to {target:g} deg; "
                    "check its power, its limit switches and the cables"
                )
            speed = abs(here - before) / max(now - then, 1e-6)
            # A look that spans the start understates the speed, and the next would come late.
            self._top_speed = max(self._top_speed, speed)
            pause = max(min(left / self._top_speed, _SLOW_POLL) if speed else _STILL_POLL, self.quickest_poll)
            then = now

    def _has_arrived(self, left: float, standing: float) -> bool:
        """Asked when two readings in a row agree, `left` degrees short and `standing` seconds after it last gained."""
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
