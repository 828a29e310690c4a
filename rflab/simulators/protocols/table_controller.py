"""What the simulators of turntables share."""

from typing import ClassVar

from rflab.simulators.instrument import Simulator
from rflab.simulators.physics.rotator import Rotator
from rflab.simulators.world import World

#: How far below its goal the operator takes the table, so as to come to it with the reading growing.
RUN_UP = 2.0


class TableController(Simulator):
    turns_table = True
    declared: ClassVar[tuple[str, ...]] = ("zero", "sense", "stacking")

    class Options(Rotator.Options, Simulator.Options):
        pass

    def build(self) -> None:
        self._table = self.world.add_table(self.role, Rotator(self.world.clock, self.options, self.noise))


def turn_through(world: World, table: Rotator, *positions: float) -> None:
    """Turn the table to each position in turn, and let the time pass that this takes."""
    for position in positions:
        table.go(position)
        world.wait_until(table.arrival + 0.01)
