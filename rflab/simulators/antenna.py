"""An antenna on the turntable, and a fixed one across the range."""

from abc import ABC, abstractmethod

import numpy as np

from rflab.core.arrays import SPEED_OF_LIGHT, Array, from_db, wrap_degrees
from rflab.core.settings import Decibels, Metres
from rflab.simulators.two_port import TwoPort


class Antenna(TwoPort, ABC):
    class Options(TwoPort.Options):
        distance: Metres = 65.0
        gain: Decibels = 12.0
        """Of the antenna under test, at boresight, in dBi."""
        far_gain: Decibels = 10.0

    options: Options
    cut = "horizontal"

    @abstractmethod
    def field(self, frequencies: Array, angle: float) -> Array:
        """The true complex pattern in the present cut, 1 at boresight, for an angle within +/-180."""

    def own_scattering(self, frequencies: Array) -> Array:
        turns = self.options.distance * frequencies / SPEED_OF_LIGHT
        path = from_db(self.options.gain + self.options.far_gain) * np.exp(-2j * np.pi * turns) / (4 * np.pi * turns)
        s = np.full((len(frequencies), 2, 2), 0.03 + 0j)
        s[:, 1, 0] = s[:, 0, 1] = path * self.field(frequencies, float(wrap_degrees(self.world.table.angle)))
        return s

    def handle(self, task: str) -> str | None:
        if not task.startswith("mount "):
            return super().handle(task)
        self.cut = task.removeprefix("mount ")
        return ""
