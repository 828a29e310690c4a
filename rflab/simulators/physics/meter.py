"""The physics of a DC voltmeter, whichever protocol it speaks."""

import math
from typing import Annotated

from rflab.core.settings import Fraction, NotNegative, Unit
from rflab.simulators.physics.overloads import OVERLOAD, Overloads
from rflab.simulators.world import World

MAINS = 50.0
_OVERRANGE = 1.2


class Meter:
    """Gain and offset errors drawn within the limits, noise, and an input that loads its source."""

    class Options(Overloads.Options):
        gain_accuracy: Fraction = 50e-6
        offset_accuracy: Annotated[float, NotNegative, Unit("V")] = 3.5e-6
        noise: Annotated[float, NotNegative, Unit("V")] = 1e-6
        """Rms, at 10 power-line cycles on the lowest range."""

    def __init__(self, world: World, role: str, options: Options) -> None:
        self._world, self._role, self._options = world, role, options
        self._noise, self._overloads = world.noise(f"{role} meter"), Overloads(options)
        limits = [options.gain_accuracy, options.offset_accuracy]
        self.gain_error, self.offset = (world.traits(role).uniform(-1, 1, 2) * limits).tolist()

    def read(self, full_scale: float | None, cycles: float, autozero: bool, high_resistance: bool) -> float:
        """One reading, which takes its time. With no `full_scale` the meter finds its own range."""
        start, duration = self._world.clock.now(), cycles / MAINS * (2 if autozero else 1)
        self._world.wait_until(start + duration / 2)
        volts, behind = self._world.device.voltage(self._role)
        self._world.wait_until(start + duration)
        if full_scale is None:
            full_scale = next((each for each in (0.1, 1, 10, 100) if abs(volts) <= _OVERRANGE * each), 1000)
        # The higher ranges go through a divider.
        volts /= 1 + behind / (1e11 if high_resistance and full_scale <= 10 else 10e6)
        if self._overloads.strike() or abs(volts) > _OVERRANGE * full_scale:
            return math.copysign(OVERLOAD, volts)
        noise = self._options.noise * math.sqrt(10 / cycles * full_scale / 0.1)
        return float(volts * (1 + self.gain_error) + self.offset + noise * self._noise.standard_normal())
