"""A calibration kit, in the terms of its data sheet."""

from typing import Annotated

import numpy as np
from numpy.polynomial.polynomial import polyval
from pydantic import Field

from rflab.core.arrays import Array
from rflab.core.settings import Fraction, NotNegative, Number, Ohms, Seconds, Settings, Unit

#: The impedance of the analyser and of the kit's lines.
SYSTEM_IMPEDANCE = 50.0


class Standard(Settings):
    delay: Annotated[Seconds, Field(le=1e-7)] = 0.0
    """The offset's delay, one way."""
    loss: Annotated[Number, NotNegative] = 0.0
    """The offset's loss at 1 GHz, in ohm/s."""
    tolerance: Fraction = 0.01
    """How far the true complex value may lie from this definition."""

    def _line(self, frequencies: Array) -> tuple[Array, Array]:
        """The offset's own reflection and its one-way transmission, by the low-loss formulas of kit data sheets."""
        skin = (1 - 1j) * self.loss * np.sqrt(frequencies / 1e9) / (4 * np.pi * frequencies)
        phase = 2j * np.pi * frequencies * self.delay * (1 + skin / SYSTEM_IMPEDANCE)
        return skin / (2 * SYSTEM_IMPEDANCE + skin), np.exp(-phase)

    def _behind_line(self, end: Array | float, frequencies: Array) -> Array:
        step, one_way = self._line(frequencies)
        inside = (end - step) / (1 - end * step) * one_way**2
        return np.asarray((inside + step) / (1 + inside * step))


class Open(Standard):
    # The bounds catch a data sheet's figure that was copied without its power of ten.
    capacitance: Annotated[list[Annotated[float, Field(gt=-1e-10, lt=1e-10), Unit("F")]], Field(max_length=4)] = []
    """C0 to C3, in F, F/Hz and so on."""

    def value(self, frequencies: Array) -> Array:
        admittance = 2j * np.pi * frequencies * polyval(frequencies, self.capacitance or [0.0]) * SYSTEM_IMPEDANCE
        return self._behind_line((1 - admittance) / (1 + admittance), frequencies)


class Short(Standard):
    inductance: Annotated[list[Annotated[float, Field(gt=-1e-7, lt=1e-7), Unit("H")]], Field(max_length=4)] = []
    """L0 to L3, in H, H/Hz and so on."""

    def value(self, frequencies: Array) -> Array:
        impedance = 2j * np.pi * frequencies * polyval(frequencies, self.inductance or [0.0]) / SYSTEM_IMPEDANCE
        return self._behind_line((impedance - 1) / (impedance + 1), frequencies)


class Load(Standard):
    resistance: Ohms = SYSTEM_IMPEDANCE
    tolerance: Fraction = 0.005

    def value(self, frequencies: Array) -> Array:
        end = (self.resistance - SYSTEM_IMPEDANCE) / (self.resistance + SYSTEM_IMPEDANCE)
        return self._behind_line(end, frequencies)


class Through(Standard):
    tolerance: Fraction = 0.0

    def value(self, frequencies: Array) -> Array:
        """Its transmission. It is taken to be matched."""
        return self._line(frequencies)[1]


class Kit(Settings):
    open: Open = Open()
    short: Short = Short()
    load: Load = Load()
    through: Through = Through()

    def standards(self) -> tuple[Open, Short, Load, Through]:
        return self.open, self.short, self.load, self.through
