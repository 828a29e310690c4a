"""An antenna on the turntable, and a fixed one across the range."""

from abc import ABC, abstractmethod

import numpy as np

from rflab.core.arrays import SPEED_OF_LIGHT, Array, from_db, wrap_degrees
from rflab.core.settings import Decibels, Degrees, Metres, Seconds
from rflab.simulators.physics.two_port import TwoPort


class Antenna(TwoPort, ABC):
    """The table in the role "tilt", if there is one, tips it; that in the role "polariser" turns the far antenna."""

    class Options(TwoPort.Options):
        distance: Metres = 65.0
        gain: Decibels = 12.0
        """Of the antenna under test, at boresight, in dBi."""
        far_gain: Decibels = 10.0
        echo: Decibels | None = None
        """The level of a reflection from a wall, against the direct path."""
        echo_delay: Seconds = 60e-9
        echo_angle: Degrees = 70.0
        """Where the wall lies, seen from the table."""

    options: Options
    cut = "horizontal"
    #: Of the far antenna, when the operator turns it: 0 is co-polar.
    _polarisation = 0.0

    @abstractmethod
    def field(self, frequencies: Array, angle: float) -> Array:
        """The true complex pattern in the present cut, 1 at boresight, for an angle within +/-180."""

    def polarised(self, frequencies: Array, angle: float, elevation: float) -> tuple[Array, Array | float]:
        """The co-polar and the cross-polar field. By default the antenna is pure, and alike at all elevations."""
        return self.field(frequencies, angle), 0.0

    def own_scattering(self, frequencies: Array) -> Array:
        turns = self.options.distance * frequencies / SPEED_OF_LIGHT
        path = from_db(self.options.gain + self.options.far_gain) * np.exp(-2j * np.pi * turns) / (4 * np.pi * turns)
        seen = self._seen(frequencies, self.world.table.angle)
        if self.options.echo is not None:
            echo = from_db(self.options.echo) * np.exp(-2j * np.pi * frequencies * self.options.echo_delay)
            seen = seen + echo * self._seen(frequencies, self.world.table.angle - self.options.echo_angle)
        s = np.full((len(frequencies), 2, 2), 0.03 + 0j)
        s[:, 1, 0] = s[:, 0, 1] = path * seen
        return s

    def _seen(self, frequencies: Array, angle: float) -> Array:
        tilt, polariser = (self.world.tables.get(role) for role in ("tilt", "polariser"))
        co, cross = self.polarised(frequencies, float(wrap_degrees(angle)), tilt.angle if tilt else 0.0)
        turned = np.radians(polariser.angle if polariser else self._polarisation)
        return np.asarray(co * np.cos(turned) + cross * np.sin(turned))

    def handle(self, task: str) -> str | None:
        match task.split():
            case ["mount", cut]:
                self.cut = cut
            case ["polarisation", which]:
                self._polarisation = 90.0 * (which == "cross")
            case _:
                return super().handle(task)
        return ""
