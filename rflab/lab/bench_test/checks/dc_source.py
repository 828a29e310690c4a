import math

from rflab.core import units
from rflab.core.errors import InstrumentError, Overload, TransientError
from rflab.drivers.interfaces import Calorimeter, DcSource
from rflab.drivers.interfaces.rounding import round_down
from rflab.lab.bench_test.checks.base import Checks, check, require, within

#: Their ratio is no common resistor's, so that a load is clearly at one limit or at the other.
_CURRENT, _VOLTAGE = 1e-3, 0.7
#: How far a setting may be out: a share of it, and in volts. This is no calibration, but a search for gross faults.
_SLACK, _VOLTAGE_SLACK = 0.05, 0.02


class DcSourceChecks(Checks[DcSource]):
    def settings(self) -> tuple[float, float]:
        """The current and the voltage limit."""
        source, options = self.instrument, self.instrument.options
        # A hundredth is left, since the sum of the current and the offset is held to max_current.
        allowed = 0.99 * ((options.max_current or math.inf) - source.setting_offset)
        current = within(min(_CURRENT, allowed) if allowed > 0 else _CURRENT, source.current_range)
        voltage = min(
            _VOLTAGE, options.max_voltage or math.inf, self._heater_limit() / (current + source.setting_offset)
        )
        return current, round_down(voltage, 3)

    def _heater_limit(self) -> float:
        """The watts that a calorimeter allows, if this source is a part of one."""
        calorimeters = [each for each in self.bench.values() if isinstance(each, Calorimeter)]
        ours = [each for each in calorimeters if any(getattr(each, key) is self.instrument for key in each.parts)]
        return min((each.options.max_power for each in ours), default=math.inf)

    def announcement(self) -> str:
        current, voltage = self.settings()
        self.instrument.check(current, voltage)
        offset = self.instrument.setting_offset
        spread = f" (give or take {units.show(offset, 'A')})" if offset else ""
        return f"drive {units.show(current, 'A')}{spread} at no more than {units.show(voltage, 'V')}, for a moment"

    def read(self) -> tuple[float, float, bool]:
        """Volts, amperes, and whether it is in compliance, as it rightly is with nothing connected."""
        try:
            return (*self.instrument.measure(), False)
        except (TransientError, Overload):
            raise
        except InstrumentError:
            if not self.instrument.in_compliance():
                raise
        return (*self.instrument.take_reading(), True)

    @check("refuses what is beyond the limits")
    def refuses(self) -> None:
        source, (current, voltage) = self.instrument, self.settings()
        most_current = min(source.current_range[1], source.options.max_current or math.inf)
        most_voltage = min(source.voltage_range[1], source.options.max_voltage or math.inf)
        self.require_refusals(
            {
                "highest current": (most_current, lambda beyond: source.check(beyond, voltage)),
                "highest voltage": (most_voltage, lambda beyond: source.check(current, beyond)),
            }
        )

    @check("holds its current or its voltage limit, and says which", acts=True)
    def supplies(self) -> None:
        source, (current, voltage) = self.instrument, self.settings()
        source.supply(current, voltage)
        volts, amperes, in_compliance = self.read()
        source.make_safe()
        self.note("volts and amperes", volts, amperes)
        volts_offset, amperes_offset = source.offsets(current)
        volts_slack = _SLACK * voltage + _VOLTAGE_SLACK + volts_offset
        amperes_slack = _SLACK * current + source.setting_offset + amperes_offset
        seen = f"set to {current:g} A and {voltage:g} V, it reads {amperes:.4g} A and {volts:.4g} V"
        require((volts, amperes) != (voltage, current), f"{seen}, which are its settings and no measurement")
        require(abs(volts) <= voltage + volts_slack and abs(amperes) <= current + amperes_slack, f"{seen}: too much")
        if in_compliance:
            require(abs(volts - voltage) <= volts_slack, f"{seen}, yet says that it is at its voltage limit")
        else:
            require(abs(amperes - current) <= amperes_slack, f"{seen}, yet says that it drives its current")
