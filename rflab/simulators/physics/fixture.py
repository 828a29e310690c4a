"""The physics of an impedance bridge and its fixture, whichever protocol it speaks."""

import cmath
import math
from collections.abc import Collection
from typing import Annotated, Literal

from rflab.core.settings import AngleSpan, Fraction, NotNegative, Unit
from rflab.simulators.physics.overloads import Overloads
from rflab.simulators.world import World

SOURCE_RESISTANCE = 100.0
_STANDARDS = {"open": 1e15, "short": 1e-9}
#: Of a reading: a part in proportion to it, and a floor in volts across the terminals.
_RELATIVE_NOISE, _VOLTAGE_NOISE = 1e-5, 20e-9


class Fixture:
    """Strays that the corrections remove, errors drawn within the limits, and noise."""

    class Options(Overloads.Options):
        accuracy: Fraction = 0.001
        phase_accuracy: AngleSpan = 0.06
        level_accuracy: Fraction = 0.1
        stray_resistance: Annotated[float, NotNegative, Unit("ohm")] = 0.02
        """In series."""
        stray_inductance: Annotated[float, NotNegative, Unit("H")] = 30e-9
        """In series."""
        stray_capacitance: Annotated[float, NotNegative, Unit("F")] = 2e-12
        """Across the device."""
        overload_status: Literal[-1, 1, 2, 3, 4] = 1
        """The status of the readings that `overload_from` makes bad. With 3 or 4 their numbers look normal."""

    def __init__(self, world: World, role: str, options: Options) -> None:
        self._world, self._options = world, options
        self._noise, self._overloads = world.noise(f"{role} fixture"), Overloads(options)
        limits = [options.accuracy, math.radians(options.phase_accuracy), options.level_accuracy]
        magnitude, phase, level = (world.traits(role).uniform(-1, 1, 3) * limits).tolist()
        self.gain, self.level_gain = cmath.rect(1 + magnitude, phase), 1 + level
        self._holds = "device"
        #: What the fixture held when each correction was measured.
        self._held: dict[str, str] = {}

    def handle(self, task: str) -> str | None:
        match task.split():
            case ["fixture", "open" | "short" | "device" as what]:
                self._holds = what
                return ""
        return None

    def correct(self, standard: str) -> None:
        self._held[standard] = self._holds

    def measure(self, frequency: float, level: float, corrections: Collection[str]) -> tuple[complex, int]:
        """The impedance and the status."""
        if level == 0:
            return 0j, 1
        seen = self._raw(self._holds, frequency, level)
        spread = math.hypot(_RELATIVE_NOISE * abs(seen), _VOLTAGE_NOISE / level * abs(seen + SOURCE_RESISTANCE))
        seen += complex(*self._noise.normal(0, spread, 2))
        known = {name: self._raw(what, frequency, level) for name, what in self._held.items() if name in corrections}
        short = known.get("short", 0j)
        seen -= short
        if known.get("open", short) != short:
            seen /= 1 - seen / (known["open"] - short)
        return seen * self.gain, self._options.overload_status if self._overloads.strike() else 0

    def _raw(self, holds: str, frequency: float, level: float) -> complex:
        options, jw = self._options, 2j * math.pi * frequency
        inside = _STANDARDS.get(holds) or self._world.device.impedance(
            frequency, level * self.level_gain, SOURCE_RESISTANCE
        )
        across = inside / (1 + jw * options.stray_capacitance * inside)
        return options.stray_resistance + jw * options.stray_inductance + across
