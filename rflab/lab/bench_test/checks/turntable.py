import math

from rflab.core.errors import InputError
from rflab.drivers.interfaces import Turntable
from rflab.lab.bench_test.checks.base import Checks, Skipped, check, require

#: In degrees: the shortest move in which a table can be stopped well short of its target.
_LEAST_STEP = 5.0
#: Seconds between looks at a table that is setting off, and for one that was stopped to come to rest.
_POLL, _COASTING_TIME = 0.05, 2.0
_WHOLE_TURNS = (0, 360, -360, 720, -720)


class TurntableChecks(Checks[Turntable]):
    #: Signed angles: where the table was found, and where it is sent.
    start = target = 0.0

    def step(self) -> float:
        """Well beyond the tolerance, or a table that never moved would count as there."""
        table = self.instrument
        return max(_LEAST_STEP, 4 * table.options.tolerance, 4 * table.resolution)

    def announcement(self) -> str:
        options = self.instrument.options
        if options.max_angle - options.min_angle < self.step():
            raise InputError(f"the {self.instrument.role}'s limits are less than {self.step():g} deg apart")
        text = (
            f"turn by {self.step():g} deg from where it stands and come back, twice, staying between "
            f"{options.min_angle:g} and {options.max_angle:g} deg. It turns {self._way(+1)}, "
            f"or {self._way(-1)} if a limit is in the way"
        )
        if getattr(options, "home", None) is not None:
            text += ". First it seeks its homing switch, however far that is and whatever the limits"
        return text

    def _way(self, change: int) -> str:
        return "clockwise" if (change > 0) == (self.instrument.options.sense == "clockwise") else "anticlockwise"

    def choose_move(self) -> None:
        """Find a step that stays within the limits, and for which the controller cannot take the long way round."""
        table, options = self.instrument, self.instrument.options
        position = table.position()
        self.note("position at first", position)
        for turns in _WHOLE_TURNS:
            start = position - options.zero - turns
            for target in (start + self.step(), start - self.step()):
                low, high = sorted((start, target))
                allowed = options.min_angle <= low and high <= options.max_angle
                if allowed and self._is_taken_as(low, high, turns):
                    self.start, self.target = start, target
                    table.check(low, high)
                    return
        raise Skipped(
            f"it reads {position:g} deg, and has no room there for a plain move of {self.step():g} deg within the "
            f"limits, which it reads as {options.zero + options.min_angle:g} and {options.zero + options.max_angle:g}; "
            "bring it that far inside one of them"
        )

    def _is_taken_as(self, low: float, high: float, turns: float) -> bool:
        """Whether these signed angles go to the controller with just these whole turns added. None is preferred."""
        (least, most), zero = self.instrument.travel, self.instrument.options.zero
        fitting = [each for each in _WHOLE_TURNS if least <= low + zero + each and high + zero + each <= most]
        return fitting == [turns] or (turns == 0 and 0 in fitting)

    def move_to(self, name: str, angle: float) -> None:
        table = self.instrument
        table.move_to(angle)
        arrived = table.angle()
        table.clock.sleep(_COASTING_TIME / 2)
        later = table.angle()
        self.note(name, arrived, later)
        allowed = table.options.tolerance + table.resolution
        require(abs(arrived - angle) <= allowed, f"sent to {angle:g} deg, it is at {arrived:g} deg")
        require(self._is_still(arrived, later), f"it counted as there at {arrived:g} deg, but went on to {later:g} deg")

    def _is_still(self, before: float, after: float) -> bool:
        """A reading may flicker by one step, or within its stated accuracy."""
        table = self.instrument
        return abs(after - before) <= max(table.resolution, 2 * table.options.accuracy) + 1e-9

    @check("refuses what is beyond the limits")
    def refuses(self) -> None:
        table, options = self.instrument, self.instrument.options
        self.require_refusals(
            {
                "max_angle": (options.max_angle, lambda beyond: table.check(beyond, beyond)),
                "min_angle, negated": (-options.min_angle, lambda beyond: table.check(-beyond, -beyond)),
            }
        )

    # Even reading the position needs the yes: a controller that does not know it may seek its homing switch.
    @check("turns to an angle and back, and waits until it is there", acts=True)
    def turns(self) -> None:
        self.choose_move()
        self.move_to("there", self.target)
        self.move_to("back", self.start)

    @check("stops in the middle of a move", acts=True, needs=turns)
    def stops(self) -> None:
        table = self.instrument
        under_way = self._set_off()
        table.make_safe()
        table.clock.sleep(_COASTING_TIME)
        stopped = table.angle()
        # A table that is turning at all gains something in this time.
        table.clock.sleep(table.options.stall_time)
        later = table.angle()
        self.note("told to stop, at rest and later", under_way, stopped, later)
        require(self._is_still(stopped, later), f"told to stop, it went on from {stopped:g} to {later:g} deg")
        fell_short = abs(self.target - later) > table.options.tolerance
        was_in_time = abs(self.target - under_way) >= self.step() / 2
        require(fell_short or not was_in_time, f"told to stop at {under_way:g} deg, it went on to {later:g} deg")
        self.move_to("back", self.start)
        if not fell_short:
            raise Skipped("it turns too fast to be stopped within so short a move")

    def _set_off(self) -> float:
        """Returns the first angle that shows it to be moving."""
        table = self.instrument
        before, deadline = table.angle(), table.clock.now() + table.options.stall_time
        table.set_off(self.target)
        angle = table.angle()
        while math.isclose(angle, before, abs_tol=table.resolution / 2):
            require(table.clock.now() < deadline, f"it did not set off for {self.target:g} deg")
            table.clock.sleep(max(_POLL, table.quickest_poll))
            angle = table.angle()
        return angle
