"""What the simulators of turntables share."""

import math
from typing import ClassVar

from rflab.simulators.instrument import Simulator
from rflab.simulators.physics.rotator import Rotator
from rflab.simulators.world import World

#: How far below its goal the operator takes the table, so as to come to it with the reading growing.
RUN_UP = 2.0
#: The length of the move that another program left unfinished, in degrees.
_UNFINISHED_MOVE = 20.0
#: How long a board's boot loader runs.
_BOOT_TIME = 1.0


class TableController(Simulator):
    turns_table = True
    declared: ClassVar[tuple[str, ...]] = ("zero", "sense", "stacking")

    class Options(Rotator.Options, Simulator.Options):
        pass

    def build(self) -> None:
        self._table = self.world.add_table(self.role, Rotator(self.world.clock, self.options, self.noise))

    def leave_used(self) -> None:
        self._table.go(self._table.position + _UNFINISHED_MOVE)


class SerialTableController(TableController):
    """One on a serial line, which may be a hobby board."""

    serial = True

    class Options(TableController.Options):
        resets_on_opening: bool = False
        """As an Arduino Uno or Nano does. Its boot loader then swallows what comes in the first second."""

    _booted_at = -math.inf

    def notice_opening(self) -> None:
        if self.options.resets_on_opening:
            self.power_cycle()
            self._booted_at = self.world.clock.now() + _BOOT_TIME

    @property
    def _is_booting(self) -> bool:
        return self.world.clock.now() < self._booted_at


def turn_through(world: World, table: Rotator, *positions: float) -> None:
    """Turn the table to each position in turn, and let the time pass that this takes."""
    for position in positions:
        table.go(position)
        world.wait_until(table.arrival + 0.01)
