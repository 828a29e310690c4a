"""What wanders over minutes in a real room: thermal EMF in the wiring, and the air under a thermostat."""

import math
from collections.abc import Iterator

import numpy as np

#: The part of a thermostat's cycle for which the heating is on.
_DUTY = 1 / 3
#: Each warming and each cooling is longer or shorter than usual by up to this part.
_IRREGULARITY = 0.15


class ThermalEmf:
    """A voltage of `rms` whose correlation falls as exp(-t / correlation_time): an Ornstein-Uhlenbeck process."""

    def __init__(self, rms: float, correlation_time: float, random: np.random.Generator, now: float) -> None:
        self._rms, self._correlation_time, self._random = rms, correlation_time, random
        self._time = now
        self._volts = rms * random.standard_normal()

    def at(self, now: float) -> float:
        """The step is exact however long it is, so the statistics do not depend on how often this is asked."""
        remembered = math.exp(-(now - self._time) / self._correlation_time)
        fresh = self._rms * math.sqrt(1 - remembered**2) * self._random.standard_normal()
        self._time = now
        self._volts = remembered * self._volts + fresh
        return self._volts


class Thermostat:
    """Air that warms quickly to `swing` above its mean, and cools slowly to `swing` below it."""

    def __init__(self, swing: float, period: float, random: np.random.Generator) -> None:
        self._swing, self._period, self._random = swing, period, random
        #: Kelvin above the mean.
        self.offset = swing * random.uniform(-1, 1)
        self._begin_ramp(warming=random.uniform() < _DUTY)

    def ramps(self, seconds: float) -> Iterator[tuple[float, float, float]]:
        """Let time pass. Gives each straight piece of it: its seconds, its first offset, and its slope in K/s."""
        while seconds > self._until_switch:
            yield self._until_switch, self.offset, self._slope
            seconds -= self._until_switch
            self.offset = math.copysign(self._swing, self._slope)
            self._begin_ramp(warming=self._slope < 0)
        yield seconds, self.offset, self._slope
        self._until_switch -= seconds
        self.offset += self._slope * seconds

    def _begin_ramp(self, warming: bool) -> None:
        usual = self._period * (_DUTY if warming else 1 - _DUTY)
        duration = usual * (1 + _IRREGULARITY * self._random.uniform(-1, 1))
        whole_change = 2 * self._swing if warming else -2 * self._swing
        self._slope = whole_change / duration
        self._until_switch = (whole_change / 2 - self.offset) / self._slope if self._swing else math.inf
