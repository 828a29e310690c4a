from typing import Annotated, NamedTuple

import numpy as np

from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.settings import Hertz, Metres, NotNegative, Unit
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
    """A lossy Yagi, a horn and a half-wave dipole, any two of which face each other in free space.

    They are coupled by the mutual impedance of their effective lengths, so mismatch and spreading follow from
    the circuit. The Yagi is under test, or antenna A; the horn is the far one, or B; the dipole is the standard, or C.
    """

    name = "antenna-set"

    class Options(TwoPort.Options):
        distance: Metres = 10.0
        distance_tolerance: Annotated[float, NotNegative, Unit("m")] = 0.05
        """Each mounting is off by up to this much."""
        resonance: Hertz = 435e6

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

    def _directivity(self, antenna: str, frequencies: Array) -> Array:
        build = _ANTENNAS[antenna]
        return np.asarray(build.directivity * (frequencies / self.options.resonance) ** build.exponent)

    def _impedance(self, antenna: str, frequencies: Array) -> Array:
        build, x = _ANTENNAS[antenna], frequencies / self.options.resonance
        return np.asarray(build.loss + build.radiation * (1 + 1j * build.quality * (x - 1 / x)))
