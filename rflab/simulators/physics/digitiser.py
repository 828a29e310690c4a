"""The physics of an oscilloscope, whichever protocol it speaks. Volts are at its connectors."""

from typing import Annotated

import numpy as np

from rflab.core.arrays import Array
from rflab.core.settings import Fraction, Number, Positive
from rflab.simulators.device import Device
from rflab.simulators.physics.overloads import Overloads
from rflab.simulators.world import World

CHANNELS = 4
#: Rms: a part in steps of the converter, and a floor in volts.
_NOISE_STEPS, _NOISE_FLOOR = 0.6, 100e-6
_SEARCH_POINTS = 2048


class FreeRunning(Device):
    """A device that repeats by itself, with no function generator."""

    period: float

    def new_acquisition(self) -> None:
        """Draw whatever differs from one cycle to another. It then holds for the trigger and every channel."""


class Digitiser:
    """Probes, a gain error for each channel drawn within the limit, noise, and 8 bits."""

    class Options(Overloads.Options):
        gain_accuracy: Fraction = 0.02
        probe: Annotated[Number, Positive] = 1.0
        """The probes' attenuation. By default, what the bench declares."""

    def __init__(self, world: World, role: str, options: Options) -> None:
        self._world, self._probe = world, options.probe
        self._noise, self._overloads = world.noise(f"{role} digitiser"), Overloads(options)
        self.gains = 1 + world.traits(role).uniform(-1, 1, CHANNELS) * options.gain_accuracy

    def any_moment(self, duration: float) -> float:
        """A time in the device's cycle, which runs free of the world's clock."""
        if isinstance(self._world.device, FreeRunning):
            self._world.device.new_acquisition()
        return float(self._noise.uniform(0, self._cycle(duration)))

    def find_trigger(self, channel: int, level: float, rising: bool, duration: float) -> float | None:
        """The time of the next such crossing, if there is one."""
        start = self.any_moment(duration)
        end = start + 2 * self._cycle(duration)
        # Each pass narrows the search to the step in which the last found the crossing.
        for _ in range(3):
            times = np.linspace(start, end, _SEARCH_POINTS)
            past = (self._input(channel, times) > level) == rising
            crossings = np.flatnonzero(past[1:] & ~past[:-1])
            if not len(crossings):
                return None
            start, end = times[crossings[0] : crossings[0] + 2]
        return float(end)

    def acquire(self, times: Array, scales: dict[int, tuple[float, float]]) -> dict[int, Array]:
        """Codes from -127 to 127, where they clip. `scales` has each channel's centre and step, in volts."""
        surge = 1000 if self._overloads.strike() else 0
        codes = {}
        for channel, (centre, step) in scales.items():
            noise = self._noise.normal(surge, np.hypot(_NOISE_STEPS, _NOISE_FLOOR / step), len(times))
            codes[channel] = np.clip(np.round((self._input(channel, times) - centre) / step + noise), -127, 127)
        return codes

    def _input(self, channel: int, times: Array) -> Array:
        return np.asarray(self._world.device.waveform(channel, times) * self.gains[channel - 1] / self._probe)

    def _cycle(self, duration: float) -> float:
        if isinstance(self._world.device, FreeRunning):
            return self._world.device.period
        return 1 / self._world.drive.frequency if self._world.drive else 10 * duration
