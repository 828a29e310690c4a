"""An antenna on the turntable, and a fixed one across the range."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from rflab.core.arrays import SPEED_OF_LIGHT, Array, from_db
from rflab.core.settings import Decibels, Degrees, Metres, Seconds, Unit
from rflab.simulators.physics import room
from rflab.simulators.physics.echoes import Echo, Ground, Wall
from rflab.simulators.physics.two_port import TwoPort

_Coordinate = Annotated[float, Unit("m")]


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
        """Where the wall lies: the table's reading at which the antenna faces it."""
        walls: list[Wall] = []
        """More reflections, each { level, delay, angle }, and perhaps elevation and twist."""
        ground: Ground | None = None
        """A flat ground under the range: { height, far_height, reflection }."""
        offset: tuple[_Coordinate, _Coordinate, _Coordinate] = (0.0, 0.0, 0.0)
        """Of the antenna from the table's axis: [x, y, z] in its own frame, with y along boresight."""

        @model_validator(mode="after")
        def _heights_fit(self) -> Self:
            if self.ground and abs(self.ground.far_height - self.ground.height) >= self.distance:
                raise ValueError("the ground's height and far_height must differ by less than the distance")
            return self

    options: Options
    cut = "horizontal"
    #: Of the far antenna, clockwise, when the operator turns it: 0 is co-polar.
    _polarisation = 0.0

    @abstractmethod
    def field(self, frequencies: Array, angle: float) -> Array:
        """The true complex pattern in the present cut, 1 at boresight, at an azimuth or elevation within +/-180."""

    def polarised(self, frequencies: Array, angle: float, elevation: float) -> tuple[Array, Array | float]:
        """The field along growing azimuth and along growing elevation. By default: pure, alike at all elevations."""
        return self.field(frequencies, angle), 0.0

    def radiated(self, frequencies: Array, toward: Array) -> Array:
        """The field as vectors shaped (frequency, 3), toward a unit vector. Both are in the antenna's own frame."""
        x, y, z = toward
        if self.cut == "vertical":
            across = np.array([1.0, 0.0, 0.0])
            co, cross = self.polarised(frequencies, float(np.degrees(np.arctan2(z, y))), 0.0)
        else:
            azimuth, elevation = np.arctan2(x, y), np.arctan2(z, np.hypot(x, y))
            across = np.array([np.cos(azimuth), -np.sin(azimuth), 0.0])
            co, cross = self.polarised(frequencies, float(np.degrees(azimuth)), float(np.degrees(elevation)))
        return np.asarray(np.outer(co, across) + np.outer(cross, np.cross(across, toward)))

    @property
    def angle_per_reading(self) -> float:
        """The change in the angle that `field` is asked for, as the table's reading grows by a degree."""
        return self.world.table.clockwise * (1.0 if self.cut == "vertical" else -1.0)

    def own_scattering(self, frequencies: Array) -> Array:
        turns = self.options.distance * frequencies / SPEED_OF_LIGHT
        path = from_db(self.options.gain + self.options.far_gain) * np.exp(-2j * np.pi * turns) / (4 * np.pi * turns)
        seen = self._arriving(frequencies, np.eye(3))
        for echo in self._range_echoes:
            strength = echo.amplitude * np.exp(-2j * np.pi * frequencies * echo.delay)
            seen = seen + strength * self._arriving(frequencies, echo.bend)
        s = np.full((len(frequencies), 2, 2), 0.03 + 0j)
        s[:, 1, 0] = s[:, 0, 1] = path * seen
        return s

    @cached_property
    def _range_echoes(self) -> list[Echo]:
        options, walls = self.options, list(self.options.walls)
        if options.echo is not None:
            walls.append(Wall(level=options.echo, delay=options.echo_delay, angle=options.echo_angle))
        echoes = [wall.echo(self.world.table.clockwise) for wall in walls]
        if options.ground:
            echoes.append(options.ground.echo(options.distance))
        return echoes

    def _arriving(self, frequencies: Array, bend: Array) -> Array:
        """What the antenna makes of the far antenna's wave, if that comes from a direction turned by `bend`."""
        tilt, polariser = (self.world.tables.get(role) for role in ("tilt", "polariser"))
        on_its_side = self.cut == "vertical"
        to_antenna = room.orientation(self.world.table, tilt, on_its_side).T @ bend
        twist = polariser.clockwise * polariser.angle if polariser else self._polarisation
        toward = to_antenna @ room.DOWN_RANGE
        received = self.radiated(frequencies, toward) @ (to_antenna @ room.far_polarisation(twist, on_its_side))
        # An antenna that stands off the axis meets each wave early, by as far as it reaches toward it.
        nearer = toward @ np.array(self.options.offset)
        return np.asarray(received * np.exp(2j * np.pi * frequencies * nearer / SPEED_OF_LIGHT))

    def handle(self, task: str) -> str | None:
        match task.split():
            case ["mount", cut]:
                self.cut = cut
            case ["polarisation", which]:
                self._polarisation = -90.0 * (which == "cross")
            case _:
                return super().handle(task)
        return ""
