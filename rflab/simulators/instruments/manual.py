from functools import cached_property

from rflab.core.settings import Count, Seconds
from rflab.simulators.instrument import Simulator
from rflab.simulators.physics.meter import Meter
from rflab.simulators.physics.overloads import OVERLOAD
from rflab.simulators.physics.rotator import Rotator
from rflab.simulators.protocols.table_controller import RUN_UP, TableController, turn_through

_RUN_UPS = {"clockwise": -RUN_UP, "anticlockwise": RUN_UP}


class Manual(Simulator):
    """An operator who turns the table, or reads a meter with a 10 Mohm input, and then types."""

    name = "manual"
    linked = False
    declared = (*TableController.declared, "gain_accuracy")

    class Options(Rotator.Options, Meter.Options, Simulator.Options):
        answer_time: Seconds = 3.0
        """From doing or seeing a thing to pressing Enter."""
        counts: Count = 10_000
        """The steps of the meter's display in one range."""

    def build(self) -> None:
        self._meter, self._full_scale = Meter(self.world, self.role, self.options), 1000.0

    def leave_used(self) -> None:
        """A table that somebody has turned aside, or a meter on its finest range."""
        self.options = self.options.model_copy(update={"start": self.options.start + 20.0})
        self._full_scale = 0.1

    @cached_property
    def _table(self) -> Rotator:
        # Only now is it known that this role is the table, and not a meter beside somebody else's.
        return self.world.add_table(self.role, Rotator(self.world.clock, self.options, self.noise))

    def respond(self, message: bytes) -> bytes:
        return b""

    def handle(self, task: str) -> str | None:
        role, _, request = task.rpartition(": ")
        match request.split() if role == self.role else []:
            case ["turn", "to", position, *way]:
                self._turn(float(position), _RUN_UPS[way[0]] if way else 0.0)
                answer = ""
            case ["read", "angle"]:
                answer = f"{self._table.position:.1f}"
            case ["range", full_scale]:
                self._full_scale, answer = float(full_scale), ""
            case ["read", "volts"]:
                answer = self._display()
            case _:
                return None
        self.world.wait_until(self.world.clock.now() + self.options.answer_time)
        return answer

    def _turn(self, position: float, run_up: float) -> None:
        beyond = self._table.position - position
        if run_up and beyond / run_up < 1:
            turn_through(self.world, self._table, position + run_up)
        turn_through(self.world, self._table, position)

    def _display(self) -> str:
        volts = self._meter.read(self._full_scale, cycles=10, autozero=False, high_resistance=False)
        step = self._full_scale / self.options.counts
        return "OL" if abs(volts) >= OVERLOAD else f"{round(volts / step) * step:.9g}"
