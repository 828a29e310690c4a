"""What the instruments see of a device under test. It answers only for those that can be connected to it."""

import math
from typing import ClassVar

import numpy as np

from rflab.core.arrays import Array


class Terminals:
    #: Its name in a bench file's [simulation].
    name: ClassVar[str]

    def scattering(self, frequencies: Array) -> Array:
        """The true S-matrix now, shaped (frequency, 2, 2). By default both ports are open."""
        return np.tile(np.eye(2, dtype=complex), (len(frequencies), 1, 1))

    def impedance(self, frequency: float, emf: float, resistance: float) -> complex:
        """What a bridge sees that drives it with `emf` volts rms from behind `resistance`. By default, nothing."""
        return 1e15

    def voltage(self, role: str) -> tuple[float, float]:
        """The volts at the terminals of the voltmeter in this role, and the resistance behind them."""
        return 0.0, 0.0

    def resistance(self, role: str) -> float:
        """The load on the DC source in this role."""
        return math.inf

    def waveform(self, channel: int, times: Array) -> Array:
        """The volts on an oscilloscope's channel. A function generator's cycle begins, rising, at time 0."""
        return np.zeros(len(times))

    def catch_up(self) -> None:
        """Bring whatever changes with time up to now. Called before a source changes."""

    def handle(self, task: str) -> str | None:
        """Do what the operator is asked to. Returns the answer, or None for a task that means nothing here."""
        return None
