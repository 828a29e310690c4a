from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.settings import Hertz, Metres, NotNegative, Number, Unit
from rflab.simulators.physics.two_port import TwoPort
from rflab.simulators.world import World

_FREE_SPACE, _PORT = 376.730313, 50.0


class _Build(NamedTuple):
    """A series circuit with its radiation and loss resistances, and a directivity that goes as a power of frequency."""

    directivity: float
    exponent: float
    radiation: float
    loss: float
    quality: float


_YAGI, _HORN = _Build(9.0, 1.0, 30.0, 2.0, 2.0), _Build(14.0, 2.0, 55.0, 0.5, 0.5)
_DIPOLE = _Build(1.641, 0.0, 73.1, 0.0, 1.5)
_ANTENNAS = {"test": _YAGI, "far": _HORN, "standard": _DIPOLE, "A": _YAGI, "B": _HORN, "C": _DIPOLE}


class AntennaSet(TwoPort):
    """A lossy Yagi, a horn and a half-wave dipole, any two of which face each other, in free space or over ground.

    They are coupled by the mutual impedance of their effective lengths, so mismatch and spreading follow from
    the circuit. The Yagi is under test, or antenna A; the horn is the far one, or B; the dipole is the standard, or C.
    """

    name = "antenna-set"

    class Options(TwoPort.Options):
        distance: Metres = 10.0
        distance_tolerance: Annotated[float, NotNegative, Unit("m")] = 0.05
        """Each mounting is off by up to this much."""
        resonance: Hertz = 435e6
        heights: tuple[Metres, Metres] | None = None
        """Of the antennas on ports 1 and 2, above flat ground. Without them there is no ground."""
        polarisation: Literal["horizontal", "vertical"] = "horizontal"
        ground_permittivity: Annotated[Number, Field(ge=1)] = 13.0
        """Relative. With the default conductivity, this is average soil."""
        ground_conductivity: Annotated[float, NotNegative, Unit("S/m")] = 0.005

        @model_validator(mode="after")
        def _reachable(self) -> Self:
            if self.heights and abs(self.heights[0] - self.heights[1]) >= self.distance - self.distance_tolerance:
                raise ValueError("the heights differ by more than the distance between the antennas")
            return self

    options: Options

    def __init__(self, world: World, options: Options) -> None:
        super().__init__(world, options)
        self._masts = world.noise("masts")
        self._pair, self._distance = ("test", "far"), options.distance

    def gain(self, antenna: str, frequencies: Array, realised: bool = False) -> Array:
        """The truth in dBi: the power radiated over that accepted, or over that available from 50 ohm."""
        build, impedance = _ANTENNAS[antenna], self._impedance(antenna, frequencies)
        share = 4 * _PORT / np.abs(impedance + _PORT) ** 2 if realised else 1 / impedance.real
        return np.asarray(10 * np.log10(self._directivity(antenna, frequencies) * build.radiation * share))

    def own_scattering(self, frequencies: Array) -> Array:
        wave = SPEED_OF_LIGHT / frequencies
        near, far = (
            wave * np.sqrt(self._directivity(name, frequencies) * _ANTENNAS[name].radiation / (np.pi * _FREE_SPACE))
            for name in self._pair
        )
        mutual = (
            1j * _FREE_SPACE * near * far / (2 * wave * self._distance) * np.exp(-2j * np.pi * self._distance / wave)
        )
        mutual = mutual * (1 + self._ground_ray(frequencies))
        own = [self._impedance(name, frequencies) for name in self._pair]
        z = np.moveaxis(np.array([[own[0], mutual], [mutual, own[1]]]), -1, 0)
        return np.asarray(np.linalg.solve(z + _PORT * np.eye(2), z - _PORT * np.eye(2)))

    def handle(self, task: str) -> str | None:
        match task.split():
            case ["pair", near, far] if {near, far} <= set(_ANTENNAS):
                self._pair = near, far
                self._distance = self.options.distance + self._masts.uniform(-1, 1) * self.options.distance_tolerance
                return super().handle("connect device")
        return super().handle(task)

    def _ground_ray(self, frequencies: Array) -> Array | float:
        """The ray that comes by way of the ground, over the direct one. The antennas aim at each other.

        It seems to come from the far antenna's image. The ground's effect on each antenna's own impedance is left
        out, which holds for heights of more than about a wavelength.
        """
        if self.options.heights is None:
            return 0.0
        near, far = self.options.heights
        # The distance is along the direct ray, so the image lies at sqrt(d^2 - (h1 - h2)^2 + (h1 + h2)^2).
        path = np.sqrt(self._distance**2 + 4 * near * far)
        grazing = np.arcsin((near + far) / path)
        aim = np.arcsin((far - near) / self._distance)
        patterns = self._field_off_axis(self._pair[0], frequencies, grazing + aim)
        patterns = patterns * self._field_off_axis(self._pair[1], frequencies, grazing - aim)
        delay = np.exp(-2j * np.pi * frequencies * (path - self._distance) / SPEED_OF_LIGHT)
        return np.asarray(self._ground_reflection(frequencies, grazing) * patterns * self._distance / path * delay)

    def _ground_reflection(self, frequencies: Array, grazing: float) -> Array:
        """Fresnel's coefficient, which is -1 for either polarisation at grazing incidence."""
        loss = self.options.ground_conductivity * _FREE_SPACE * SPEED_OF_LIGHT / (2 * np.pi * frequencies)
        permittivity = self.options.ground_permittivity - 1j * loss
        below = np.sqrt(permittivity - np.cos(grazing) ** 2)
        above = np.sin(grazing) * (permittivity if self.options.polarisation == "vertical" else 1.0)
        return np.asarray((above - below) / (above + below))

    def _field_off_axis(self, antenna: str, frequencies: Array, angle: float) -> Array | float:
        """In the vertical plane, relative to the axis."""
        if _ANTENNAS[antenna] is not _DIPOLE:
            # A power pattern of cos^n, with nothing behind, has a directivity of 2 (n + 1).
            exponent = np.maximum(self._directivity(antenna, frequencies) / 2 - 1, 0)
            return np.asarray(max(np.cos(angle), 0.0) ** (exponent / 2))
        if self.options.polarisation == "horizontal":
            return 1.0
        return float(np.cos(np.pi / 2 * np.sin(angle)) / np.cos(angle))

    def _directivity(self, antenna: str, frequencies: Array) -> Array:
        build = _ANTENNAS[antenna]
        return np.asarray(build.directivity * (frequencies / self.options.resonance) ** build.exponent)

    def _impedance(self, antenna: str, frequencies: Array) -> Array:
        build, x = _ANTENNAS[antenna], frequencies / self.options.resonance
        return np.asarray(build.loss + build.radiation * (1 + 1j * build.quality * (x - 1 / x)))
