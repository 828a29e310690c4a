from typing import Annotated

import numpy as np

from rflab.core.arrays import Array
from rflab.core.settings import Fraction, Positive, Seconds, Volts
from rflab.simulators.physics.digitiser import FreeRunning
from rflab.simulators.world import World

_CLOCK_EDGE = 10e-9


class JitteryPulses(FreeRunning):
    """A clock on channel 1. On channel 2, through a buffered RC low-pass, pulses whose edges wander about it."""

    name = "jittery-pulses"

    class Options(FreeRunning.Options):
        height: Volts = 1.0
        period: Annotated[Seconds, Positive] = 20e-6
        width: Annotated[Seconds, Positive] = 1e-6
        delay: Seconds = 0.1e-6
        """From the clock's edge to the pulse."""
        leading_jitter: Seconds = 30e-9
        trailing_jitter: Seconds = 0.0
        """Both are rms, Gaussian and independent, before the low-pass."""
        part_accuracy: Fraction = 0.02
        """Each time constant is drawn within this of its marked value."""

    options: Options

    def __init__(self, world: World, options: Options) -> None:
        super().__init__(world, options)
        self.period, self.time_constant = options.period, _CLOCK_EDGE
        self._noise = world.noise("jitter")
        self.new_acquisition()

    def new_acquisition(self) -> None:
        pulse = self.options
        self._start = self._noise.normal(pulse.delay, pulse.leading_jitter)
        self._end = max(self._start, self._noise.normal(pulse.delay + pulse.width, pulse.trailing_jitter))

    def handle(self, task: str) -> str | None:
        if not task.startswith("low-pass "):
            return None
        error = self.world.traits(task).uniform(-1, 1) * self.options.part_accuracy
        self.time_constant = float(task.split()[1]) * (1 + error)
        return ""

    def waveform(self, channel: int, times: Array) -> Array:
        since = (times + self.period / 4) % self.period - self.period / 4
        if channel == 1:
            share = (np.tanh(since / _CLOCK_EDGE) - np.tanh((since - self.period / 2) / _CLOCK_EDGE)) / 2
        else:
            share = (self._step(since - self._start) - self._step(since - self._end)) * (channel == 2)
        return np.asarray(self.options.height * share)

    def _step(self, since: Array) -> Array:
        return np.asarray(-np.expm1(-np.maximum(since, 0) / self.time_constant))
