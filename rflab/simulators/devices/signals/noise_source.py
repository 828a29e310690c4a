import math
from typing import Literal

import numpy as np
from scipy.signal import lfilter
from scipy.special import erf

from rflab.core.arrays import Array
from rflab.core.settings import Hertz, Volts
from rflab.simulators.device import Device
from rflab.simulators.world import World


class NoiseSource(Device):
    """Noise on channel 1: a capacitor's voltage, kicked at random and leaking through its resistor."""

    name = "noise-source"

    class Options(Device.Options):
        rms: Volts = 0.1
        corner: Hertz = 100e3
        distribution: Literal["gaussian", "uniform", "sine"] = "gaussian"
        """The other two are the Gaussian noise through a limiter that shapes it so."""

    options: Options

    def __init__(self, world: World, options: Options) -> None:
        super().__init__(world, options)
        self._noise, self._connected = world.noise("noise source"), True

    def handle(self, task: str) -> str | None:
        if task not in ("noise on", "noise off"):
            return None
        self._connected = task == "noise on"
        return ""

    def waveform(self, channel: int, times: Array) -> Array:
        if channel != 1 or not self._connected:
            return np.zeros(len(times))
        kept = math.exp(-2 * math.pi * self.options.corner * (times[1] - times[0]))
        kicks = self._noise.normal(size=len(times))
        kicks[1:] *= math.sqrt(1 - kept**2)
        gaussian = lfilter([1], [1, -kept], kicks)
        flat = erf(gaussian / math.sqrt(2))
        shaped = {"gaussian": gaussian, "uniform": math.sqrt(3) * flat, "sine": math.sqrt(2) * np.sin(flat * np.pi / 2)}
        return np.asarray(self.options.rms * shaped[self.options.distribution])
