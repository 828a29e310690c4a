from typing import Annotated

import numpy as np
from pydantic import Field

from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.settings import Fraction, Metres, Number, Ohms
from rflab.simulators.physics.two_port import TwoPort

_MU_0, _COPPER, _PORT = 4e-7 * np.pi, 5.8e7, 50.0


class Cable(TwoPort):
    """A copper coaxial line, from its R, L, G and C per metre. By default, about the size of RG-58."""

    name = "cable"

    class Options(TwoPort.Options):
        length: Metres = 10.0
        impedance: Ohms = 50.0
        inner_diameter: Metres = 0.9e-3
        permittivity: Annotated[Number, Field(ge=1)] = 2.25
        loss_tangent: Fraction = 4e-4

    options: Options

    def own_scattering(self, frequencies: Array) -> Array:
        series, shunt = self._per_metre(frequencies)
        impedance, one_way = np.sqrt(series / shunt), np.exp(-np.sqrt(series * shunt) * self.options.length)
        step = (impedance - _PORT) / (impedance + _PORT)
        echoes = 1 - (step * one_way) ** 2
        s11, s21 = step * (1 - one_way**2) / echoes, one_way * (1 - step**2) / echoes
        return np.moveaxis(np.array([[s11, s21], [s21, s11]]), -1, 0)

    def _per_metre(self, frequencies: Array) -> tuple[Array, Array]:
        """R + jwL and G + jwC."""
        line, omega = self.options, 2 * np.pi * frequencies
        speed = SPEED_OF_LIGHT / np.sqrt(line.permittivity)
        inductance, capacitance = line.impedance / speed, 1 / (line.impedance * speed)
        outer_diameter = line.inner_diameter * np.exp(2 * np.pi * inductance / _MU_0)
        skin = np.sqrt(1j * omega * _MU_0 / _COPPER) / np.pi * (1 / line.inner_diameter + 1 / outer_diameter)
        direct = 4 / (_COPPER * np.pi * line.inner_diameter**2)
        return np.sqrt(direct**2 + skin**2) + 1j * omega * inductance, omega * capacitance * (line.loss_tangent + 1j)
