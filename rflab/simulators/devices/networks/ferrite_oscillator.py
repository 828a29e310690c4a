import math
from typing import Annotated

import numpy as np
from scipy.optimize import brentq

from rflab.core.arrays import Array
from rflab.core.settings import NotNegative, Number, Positive, Unit
from rflab.simulators.physics.two_port import TwoPort
from rflab.simulators.world import World

_PORT, _COIL, _PRESCALER = 50.0, 10.0, 64
#: Oersteds for each ampere at once, and for each ampere by which all the iron's domain walls have moved.
_REVERSIBLE, _IRREVERSIBLE = 829.7, 28.3
#: The current that frees each wall.
_PINNING = (np.arange(500) + 0.5) * 1e-3
_HERTZ_PER_OERSTED, _DEMAGNETISING = 2.8e6, 530 / 3
#: The sphere's reactance as its coupling loop sees it, the loop's own inductance, and the transistor's capacitance.
_REACTANCE, _LOOP, _CAPACITANCE = 1.5, 0.3e-9, 0.3e-12


class FerriteOscillator(TwoPort):
    """A garnet sphere in an iron magnet, across a negative conductance that saturates.

    Channel 1 has it divided by 64, and the voltmeter a detector of -40 dB/V that gives 0 V at 30 dBm.
    """

    name = "ferrite-oscillator"

    class Options(TwoPort.Options):
        linewidth: Annotated[float, Positive, Unit("A/m")] = 148.0
        conductance: Annotated[float, Positive, Unit("S")] = 8e-3
        """The transistor's, for small signals, without its sign."""
        iron: Annotated[Number, NotNegative] = 1.0
        """Scales the hysteresis."""

    options: Options

    def __init__(self, world: World, options: Options) -> None:
        super().__init__(world, options)
        self._walls, self._active = np.zeros(len(_PINNING)), False

    def catch_up(self) -> None:
        current = self.world.currents.get("source", 0.0)
        self._walls = np.clip(self._walls, current - _PINNING, current + _PINNING)

    def resistance(self, role: str) -> float:
        return _COIL

    def handle(self, task: str) -> str | None:
        if task.startswith("connect"):
            self._active = task == "connect active"
        return super().handle("connect device" if task == "connect active" else task)

    def sphere(self) -> tuple[float, float]:
        """Its true resonance and unloaded Q. Without enough field to saturate it, it is a mere lossy bead."""
        self.catch_up()
        iron = _IRREVERSIBLE * self.options.iron * float(self._walls.mean())
        field = max(_REVERSIBLE * self.world.currents.get("source", 0.0) + iron, _DEMAGNETISING + 1)
        return _HERTZ_PER_OERSTED * field, (field - _DEMAGNETISING) / (self.options.linewidth * 4e-3 * math.pi)

    def admittances(self, frequency: Array | float) -> tuple[Array, Array]:
        """Of the active half and of the resonator."""
        (centre, q), jw = self.sphere(), 2j * np.pi * np.asarray(frequency)
        tank = _REACTANCE / (1 / q + 1j * (frequency / centre - centre / frequency))
        return jw * _CAPACITANCE - self.options.conductance, 1 / (tank + jw * _LOOP)

    def own_scattering(self, frequencies: Array) -> Array:
        admittance = _PORT * self.admittances(frequencies)[0 if self._active else 1]
        s = np.tile(np.eye(2, dtype=complex), (len(frequencies), 1, 1))
        s[:, 0, 0] = (1 - admittance) / (1 + admittance)
        return s

    def running(self) -> tuple[float, float]:
        """The true frequency, where the susceptances cancel, and the watts; none if the losses win."""
        centre, q = self.sphere()
        if q < 10:
            return centre, 0.0
        frequency = brentq(lambda f: np.sum(self.admittances(f)).imag, 0.9 * centre, 1.05 * centre)
        return frequency, 0.02 * max(-np.sum(self.admittances(frequency)).real / self.options.conductance, 0.0)

    def waveform(self, channel: int, times: Array) -> Array:
        frequency, watts = self.running()
        if channel != 1 or not watts:
            return np.zeros(len(times))
        return np.asarray(0.4 * np.tanh(2 * np.sin(2 * np.pi * frequency / _PRESCALER * times)))

    def voltage(self, role: str) -> tuple[float, float]:
        return -10 * math.log10(max(self.running()[1], 1e-9)) / 40, 10.0
