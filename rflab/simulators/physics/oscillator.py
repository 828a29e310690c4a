"""What follows a function generator's connector, whichever protocol it speaks."""

from dataclasses import replace
from typing import Annotated

from rflab.core.settings import Number, Positive, Settings
from rflab.simulators.world import Drive, World


class Oscillator:
    class Options(Settings):
        amplifier_gain: Annotated[Number, Positive] = 1.0
        """Of an amplifier with a 50 ohm output. By default, what the bench declares."""

    def __init__(self, world: World, role: str, options: Options) -> None:
        self._world, self._role, self._gain = world, role, options.amplifier_gain

    def put_out(self, drive: Drive | None) -> None:
        if drive is not None:
            drive = replace(drive, amplitude=drive.amplitude * self._gain, offset=drive.offset * self._gain)
        if self._role == "carrier_generator":
            self._world.carrier_drive = drive
        elif drive != self._world.drive:
            self._world.set_drive(drive)
