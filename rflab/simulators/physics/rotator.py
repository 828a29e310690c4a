"""The turntable's mechanics, whichever controller drives them."""

import math
from typing import Annotated, Literal

import numpy as np

from rflab.core.clock import Clock
from rflab.core.settings import AngleSpan, Degrees, Positive, Seconds, Settings, Unit

#: How far a table with a faulty motor would run, in degrees, if nothing stopped it.
_RUNAWAY = 720.0


class Rotator:
    """A motor with an encoder, and an antenna that follows it through gears with play.

    The antenna was lined up while the reading grew. It sways for a while after each move, which the
    encoder does not see.
    """

    class Options(Settings):
        speed: Annotated[float, Positive, Unit("deg/s")] = 6.0
        start_time: Seconds = 0.5
        settling_time: Seconds = 0.5
        sway: AngleSpan = 0.5
        backlash: AngleSpan = 0.4
        accuracy: AngleSpan = 0.1
        """Each stop is off by up to this much."""
        zero: Degrees = 0.0
        """The position at boresight; by default, what the bench tells the driver."""
        start: Degrees = 0.0
        """The position at which each session finds the table."""
        sense: Literal["clockwise", "anticlockwise"] = "clockwise"
        """How it truly turns as its position grows; by default, what the bench tells the driver."""
        stacking: Literal["below", "above"] = "below"
        """For a tilt: where it truly is; by default, what the bench tells the driver."""
        motor: Literal["sound", "reversed", "runs-on"] = "sound"
        """A faulty one turns away from its target, or on through it, until it is told to stop."""

    def __init__(self, clock: Clock, options: Options, noise: np.random.Generator) -> None:
        self._clock, self._noise, self.options = clock, noise, options
        self._origin = self._target = self._antenna_at_origin = options.start
        self._error, self._speed = 0.0, options.speed
        self._starts = self._ends = -math.inf
        self._lowest = self._highest = options.start
        #: "stall" or "limit-switch" while something holds the table; a stop command frees it.
        self.jammed: str | None = None

    def go(self, target: float, speed: float = math.inf) -> None:
        if self.jammed:
            return
        if self.options.motor != "sound" and target != self.position:
            onward = math.copysign(_RUNAWAY, target - self.position)
            target = self.position + (onward if self.options.motor == "runs-on" else -onward)
        self._set_off(target, self.options.start_time, min(speed, self.options.speed))
        if self._target != self._origin:
            self._error = self._noise.uniform(-1, 1) * self.options.accuracy

    def jam(self, cause: str) -> None:
        self.stop()
        self.jammed = cause

    def stop(self) -> None:
        self.jammed = None
        if self.moving:
            self._set_off(self.position, 0.0, self._speed)

    @property
    def arrival(self) -> float:
        """When the last move ends."""
        return self._ends

    @property
    def moving(self) -> bool:
        return self._clock.now() < self._ends

    @property
    def position(self) -> float:
        """What the encoder reads."""
        if not self.moving:
            return self._target
        travelled = max(self._clock.now() - self._starts, 0.0) * self._speed
        return self._origin + math.copysign(travelled, self._target - self._origin)

    @property
    def extremes(self) -> tuple[float, float]:
        """The lowest and the highest position that it has ever had."""
        return min(self._lowest, self.position), max(self._highest, self.position)

    @property
    def clockwise(self) -> float:
        """The degrees that it turns clockwise for each degree of its position: 1 or -1."""
        return 1.0 if self.options.sense == "clockwise" else -1.0

    @property
    def angle(self) -> float:
        """How far it has truly turned from boresight, in its own sense."""
        since, sway = self._clock.now() - self._ends, 0.0
        if 0 <= since < self.options.settling_time:
            phase = since / self.options.settling_time
            sway = self.options.sway * (1 - phase) * math.sin(4 * math.pi * phase)
        return self._dragged() + self._error + sway - self.options.zero

    def _dragged(self) -> float:
        position = self.position
        return min(max(self._antenna_at_origin, position), position + self.options.backlash)

    def _set_off(self, target: float, delay: float, speed: float) -> None:
        self._lowest, self._highest = self.extremes
        self._antenna_at_origin, self._origin = self._dragged(), self.position
        if target == self._origin and not self.moving:
            return
        self._target, self._speed = target, speed
        self._starts = self._clock.now() + delay
        self._ends = self._starts + abs(target - self._origin) / speed
