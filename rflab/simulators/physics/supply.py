"""The physics of a DC source, whichever protocol it speaks."""

import math
from typing import Annotated

from rflab.core.settings import Fraction, NotNegative, Unit
from rflab.simulators.physics.overloads import OVERLOAD, Overloads
from rflab.simulators.world import World

#: Of a reading: a part in proportion to it, and a floor in volts and in amperes.
_RELATIVE_NOISE, _VOLTAGE_NOISE, _CURRENT_NOISE = 5e-6, 2e-6, 1e-11


class Supply:
    """Gives the current or the voltage, whichever the load reaches first. Its errors are drawn within the limits."""

    class Options(Overloads.Options):
        voltage_accuracy: Fraction = 0.0005
        current_accuracy: Fraction = 0.001
        voltage_offset_accuracy: Annotated[float, NotNegative, Unit("V")] = 0.0
        current_offset_accuracy: Annotated[float, NotNegative, Unit("A")] = 0.0
        lead_resistance: Annotated[float, NotNegative, Unit("ohm")] = 0.05
        """Of both leads together."""

    def __init__(self, world: World, role: str, options: Options) -> None:
        self._world, self._role, self._options = world, role, options
        self._noise, self._overloads = world.noise(f"{role} supply"), Overloads(options)
        limits = [options.voltage_accuracy, options.current_accuracy, options.current_accuracy]
        gains = 1 + world.traits(role).uniform(-1, 1, 3) * limits
        self._voltage_gain, self._current_gain, self._source_gain = gains.tolist()
        limits = [options.voltage_offset_accuracy, options.current_offset_accuracy]
        self._voltage_offset, self._current_offset = (world.traits(f"{role} zero").uniform(-1, 1, 2) * limits).tolist()
        self._volts = self._amperes = 0.0
        self.at_voltage_limit = False

    def drive(self, current: float, voltage: float, four_wire: bool) -> None:
        """Put out up to this current, with its sign, and up to this voltage. No current is off."""
        sensed = self._world.device.resistance(self._role) + (0 if four_wire else self._options.lead_resistance)
        current *= self._source_gain
        volts = current * sensed if current else 0.0
        self.at_voltage_limit = abs(volts) > voltage
        if self.at_voltage_limit:
            volts = math.copysign(voltage, current)
            current = volts / sensed
        self._volts, self._amperes = volts, current
        if current != self._world.currents.get(self._role, 0.0):
            self._world.set_current(self._role, current)

    def read(self) -> tuple[float, float]:
        if self._overloads.strike():
            return OVERLOAD, OVERLOAD
        return (
            self._noisy(self._volts * self._voltage_gain + self._voltage_offset, _VOLTAGE_NOISE),
            self._noisy(self._amperes * self._current_gain + self._current_offset, _CURRENT_NOISE),
        )

    def _noisy(self, value: float, floor: float) -> float:
        return float(self._noise.normal(value, math.hypot(_RELATIVE_NOISE * value, floor)))
