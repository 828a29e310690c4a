"""The open and short corrections are never measured here: that would replace those that the user has stored."""

import math

from rflab.core import units
from rflab.core.errors import Overload
from rflab.drivers.interfaces import Bridge
from rflab.lab.bench_test.checks.base import Checks, Skipped, check, require, within

_FREQUENCIES = (100e3, 10e3)
_LEVEL = 0.02
#: In ohms. Outside these, as with an open or a shorted fixture, noise can give a reading any phase.
_WELL_MEASURED = (1.0, 10e3)


class BridgeChecks(Checks[Bridge]):
    def frequencies(self) -> list[float]:
        return [within(frequency, self.instrument.frequency_range) for frequency in _FREQUENCIES]

    def level(self) -> float:
        bridge = self.instrument
        return within(min(_LEVEL, bridge.options.max_level or math.inf), bridge.level_range)

    def announcement(self) -> str:
        self.instrument.check(self.frequencies(), [self.level()])
        frequencies = " and ".join(units.show(frequency, "Hz") for frequency in self.frequencies())
        return f"put {units.show(self.level(), 'V')} rms on its terminals at {frequencies}, for a few readings"

    def measure(self, name: str, frequency: float) -> complex:
        try:
            impedance = self.instrument.measure(frequency, self.level())
        except Overload as overload:
            raise Skipped(f"{overload}; put a resistor of about 100 ohm in the fixture") from None
        self.note(name, impedance.real, impedance.imag)
        return impedance

    @check("refuses what is beyond the limits")
    def refuses(self) -> None:
        bridge = self.instrument
        most_level = min(bridge.level_range[1], bridge.options.max_level or math.inf)
        self.require_refusals(
            {
                "highest frequency": (bridge.frequency_range[1], lambda beyond: bridge.check([beyond], [])),
                "highest level": (most_level, lambda beyond: bridge.check([], [beyond])),
            }
        )

    @check("measures an impedance", acts=True)
    def measures(self) -> None:
        self.instrument.configure(corrected=False)
        for frequency in self.frequencies():
            impedance = self.measure(f"ohms at {frequency:g} Hz", frequency)
            if _WELL_MEASURED[0] < abs(impedance) < _WELL_MEASURED[1]:
                require(
                    impedance.real > -0.1 * abs(impedance),
                    f"it reads {impedance:.4g} ohm, but no passive device has a negative resistance",
                )

    @check("gives a fresh reading each time", acts=True, needs=measures)
    def is_fresh(self) -> None:
        readings = {self.measure(name, self.frequencies()[0]) for name in ("first", "second", "third")}
        require(len(readings) > 1, "three readings gave the very same numbers, without any noise")
