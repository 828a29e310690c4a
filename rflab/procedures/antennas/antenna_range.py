"""The bench of an antenna range, and its moves."""

import math
from typing import NamedTuple

import numpy as np

from rflab.core.arrays import Array
from rflab.core.errors import TransientError
from rflab.drivers.interfaces import Generator, NetworkAnalyser, Turntable
from rflab.procedures.base import Bench

_QUICKEST_POLL, _SLOWEST_POLL = 0.005, 0.25


class Aim(NamedTuple):
    """Where to stop, as the table and the tilt read it."""

    angle: float
    elevation: float = 0.0
    cross: bool = False


class Cruise:
    """The table turning steadily toward `end`, and watched as it goes."""

    def __init__(self, bench: "Range", start: float, end: float, run_up: float) -> None:
        """`run_up` has the sign of the turn: it starts that much early, and goes that much past the end."""
        self._table, self._clock, self._way = bench.turntable, bench.clock, math.copysign(1, run_up)
        origin = self._table.nearest_allowed(start - run_up)
        self.from_one_side = math.isclose(origin, start - run_up, abs_tol=1e-9)
        self._table.move_to(origin)
        self._origin = self._furthest = self._table.angle()
        self._table.set_off(self._table.nearest_allowed(end + run_up))
        self._progress_at = self._clock.now()
        #: The time and angle at which it was first seen to move.
        self._first: tuple[float, float] | None = None
        self._polls: list[tuple[float, float]] = []

    def reach(self, angle: float) -> float:
        """Wait until the table is at this angle. Returns how far past it the table is."""
        while True:
            now, here = self.look()
            if (left := (angle - here) * self._way) <= self._table.resolution / 2:
                return -left
            if now - self._progress_at > self._table.options.stall_time:
                if left <= self._table.options.tolerance:
                    return -left
                raise TransientError(f"the {self._table.role} stalled at {here:g} deg; check its power and the cables")
            speed = abs(here - self._first[1]) / max(now - self._first[0], 1e-6) if self._first else 0.0
            self._clock.sleep(min(max(left / speed, _QUICKEST_POLL), _SLOWEST_POLL) if speed else 4 * _QUICKEST_POLL)

    def look(self) -> tuple[float, float]:
        before, here, after = self._clock.now(), self._table.watched_angle(), self._clock.now()
        now = (before + after) / 2
        if (here - self._furthest) * self._way > 0:
            self._furthest, self._progress_at, self._first = here, now, self._first or (now, here)
        self._polls.append((now, here))
        return now, here

    def polls(self) -> Array:
        """Rows of time and angle, since this was last called."""
        polls, self._polls = self._polls, []
        return np.array(polls)


class Range(Bench):
    analyser: NetworkAnalyser
    turntable: Turntable
    generator: Generator | None
    #: Tips the turntable, or with `stacking = "above"` rides on it.
    tilt: Turntable | None
    #: Turns the far antenna about the line between the two; 0 is co-polar.
    polariser: Turntable | None

    def __init__(self, **parts: object) -> None:
        super().__init__(**parts)
        self.forget()
        # The operator's work outlasts a fault.
        self._turned_by_hand: bool | None = None

    def geometry(self) -> dict[str, str]:
        """What the bench file says of how each axis turns."""
        stated: dict[str, str] = {"sense": self.turntable.options.sense}
        if self.tilt:
            stated |= {"tilt_sense": self.tilt.options.sense, "stacking": self.tilt.options.stacking}
        if self.polariser:
            stated |= {"polariser_sense": self.polariser.options.sense}
        return stated

    def forget(self) -> None:
        """After a fault nothing is known to be where it was left."""
        self.cruise: Cruise | None = None
        self._cut: tuple[float, bool] | None = None
        self.elevation = 0.0

    def end_cruise(self) -> None:
        """Stop a table that is still turning, since nothing will watch it any longer."""
        if self.cruise:
            self.cruise = None
            self.turntable.make_safe()

    def check_cut(self) -> None:
        """Fail if the tilt or the polariser has crept, since the reading would be filed under the wrong cut."""
        for axis in (self.tilt, self.polariser):
            if axis:
                axis.check_holding()

    def enter_cut(self, aim: Aim, overshoot: float, ask: bool) -> bool:
        """Set the elevation and the polarisation. True if they had to be. With `ask`, the operator may be asked."""
        if self._cut == (aim.elevation, aim.cross):
            return False
        self.end_cruise()
        self.forget()
        if self.tilt:
            self.tilt.move_to(aim.elevation, overshoot)
            self.elevation = self.tilt.watched_angle()
        if self.polariser:
            self.polariser.move_to(90.0 * aim.cross, overshoot)
        elif ask and self._turned_by_hand != aim.cross:
            which = "cross" if aim.cross else "co"
            how = "at right angles to" if aim.cross else "parallel to"
            question = f"Set the far antenna's polarisation {how} that of the antenna under test, then press Enter."
            self.operator.ask(question, f"polarisation {which}")
            self._turned_by_hand = aim.cross
        self._cut = (aim.elevation, aim.cross)
        return True
