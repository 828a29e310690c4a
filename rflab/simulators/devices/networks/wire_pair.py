import math
from functools import cache

import numpy as np

from rflab.core.arrays import Array
from rflab.core.settings import Fraction, Metres
from rflab.simulators.device import Device

_MU_0, _COPPER = 4e-7 * math.pi, 5.8e7
#: Per metre; the inductance is that outside the wires.
_INDUCTANCE, _CAPACITANCE = 0.6e-6, 40e-12
_SHELLS, _SECTIONS = 400, 2**16


class WirePair(Device):
    """A telephone pair, as a ladder of lumped sections whose wires are nests of thin copper tubes."""

    name = "wire-pair"

    class Options(Device.Options):
        length: Metres = 3000.0
        wire_diameter: Metres = 0.9e-3
        loss_tangent: Fraction = 5e-4

    options: Options
    _shorted = False

    def handle(self, task: str) -> str | None:
        if task not in ("far end open", "far end short"):
            return None
        self._shorted = task.endswith("short")
        return ""

    def impedance(self, frequency: float, emf: float, resistance: float) -> complex:
        volts, amperes = self.chain(frequency)[:, int(self._shorted)]
        return complex(volts / amperes)

    def chain(self, frequency: float) -> Array:
        """The true ABCD matrix."""
        omega, piece = 2 * math.pi * frequency, self.options.length / _SECTIONS
        arm = (2 * _wire(omega, self.options.wire_diameter / 2) + 1j * omega * _INDUCTANCE) * piece / 2
        leak = omega * _CAPACITANCE * (self.options.loss_tangent + 1j) * piece
        along, across = np.array([[1, arm], [0, 1]]), np.array([[1, 0], [leak, 1]])
        return np.linalg.matrix_power(along @ across @ along, _SECTIONS)


@cache
def _wire(omega: float, radius: float) -> complex:
    """Ohms per metre, from the core outward: each tube lies across those within it and the flux between them."""
    ring = _COPPER * math.pi * (radius / _SHELLS) ** 2
    admittance = complex(ring)
    for shell in range(1, _SHELLS):
        between = 1j * omega * _MU_0 / (2 * math.pi) * math.log((shell + 0.5) / (shell - 0.5))
        admittance = 1 / (1 / admittance + between) + ring * (2 * shell + 1)
    return 1 / admittance + 1j * omega * _MU_0 / (2 * math.pi) * math.log(_SHELLS / (_SHELLS - 0.5))
