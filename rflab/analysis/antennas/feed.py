"""Cables from one parallel junction to equal, uncoupled elements.

After Tomankiewicz and Bem, Prace Instytutu Łączności 3(32), 1963.

A branch with the transformer ratio a and the one-way transmission t ends in an element that reflects G, so the junction
sees the reflection r = G t^2. In units of the cables' admittance, and behind a transformer of impedance ratio n,

    Y = sum of a^2 (1 - r) / (1 + r), over n;      the feeder's reflection R = (1 - Y) / (1 + Y)

The junction's voltage is (1 + R) / sqrt(n), and so the wave that arrives at an element is that times a t / (1 + r).
"""

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from rflab.core.arrays import DB_PER_NEPER, SPEED_OF_LIGHT, Array
from rflab.core.settings import DecibelSpan, Degrees, Fraction, Hertz, Number, Ohms, Positive, Settings, Unit

#: [frequency, loss] pairs for 100 m, as a cable's data sheet has them.
CableLoss = list[tuple[Hertz, DecibelSpan]]


class Split(NamedTuple):
    """For a wave of unit power in the feeder, a row for each frequency. A matched element's power is |voltage|^2."""

    voltages: Array
    powers: Array
    reflection: Array


class Feed(Settings):
    velocity_factor: Annotated[Number, Field(gt=0, le=1)] | None = None
    """Of the cables. Without it, their lengths are electrical."""
    loss_per_100m: CableLoss = []
    impedance: Ohms = 50.0
    """Of the cables and the feeder."""
    element_impedance: tuple[Ohms, Annotated[float, Unit("ohm")]] | None = None
    """[resistance, reactance]."""
    element_reflection: tuple[Fraction, Degrees] | None = None
    """[magnitude, phase]."""
    transformer: Annotated[Number, Positive] | None = None
    """The impedance ratio between feeder and junction. By default it suits matched elements: n for n equal ones."""

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if self.element_impedance and self.element_reflection:
            raise ValueError("give element_impedance or element_reflection, not both")
        return self

    @property
    def mismatch(self) -> complex:
        """An element's reflection."""
        if self.element_impedance:
            load = complex(*self.element_impedance)
            return (load - self.impedance) / (load + self.impedance)
        size, phase = self.element_reflection or (0.0, 0.0)
        return complex(size * np.exp(1j * np.radians(phase)))

    def split(self, frequency: Array, amplitudes: Array, phases: Array, lengths: Array) -> Split:
        """A branch is an ideal transformer for its amplitude, then a lossless line for its phase, then its cable."""
        beta = 2 * np.pi * frequency / (SPEED_OF_LIGHT * (self.velocity_factor or 1.0))
        gamma = attenuation(self.loss_per_100m, frequency) + 1j * beta
        through = np.exp(1j * np.radians(phases) - np.outer(gamma, lengths))
        returned = self.mismatch * through**2
        ratio = self.transformer or np.sum(amplitudes**2)
        admittance = np.sum(amplitudes**2 * (1 - returned) / (1 + returned), axis=1) / ratio
        reflection = (1 - admittance) / (1 + admittance)
        arriving = (1 + reflection[:, None]) / np.sqrt(ratio) * amplitudes * through / (1 + returned)
        return Split(arriving * (1 + self.mismatch), np.abs(arriving) ** 2 * (1 - abs(self.mismatch) ** 2), reflection)


def attenuation(loss_per_100m: CableLoss, frequency: Array) -> Array:
    """In Np/m: a sqrt(f) + b f through each two neighbouring pairs, and as sqrt(f) beyond the outermost."""
    if not loss_per_100m:
        return np.zeros(len(frequency))
    known, loss = np.transpose(sorted(loss_per_100m))
    root = np.sqrt(frequency)
    return np.asarray(root * np.interp(root, np.sqrt(known), loss / np.sqrt(known)) / (100 * DB_PER_NEPER))


def vswr_of(reflection: Array | complex) -> Array:
    return np.asarray((1 + np.abs(reflection)) / (1 - np.abs(reflection)))
