"""A DC current source that measures its own output."""

import math
from abc import abstractmethod
from typing import Annotated

from rflab.core import units
from rflab.core.errors import InstrumentError, Overload
from rflab.core.settings import Amperes, Fraction, NotNegative, Unit, Volts
from rflab.drivers.interfaces.instrument import NO_VALUE, UNLIMITED, Instrument
from rflab.drivers.interfaces.rounding import round_down

#: A limit over what the load should need.
_HEADROOM = 1.25


class DcSource(Instrument):
    kind = "DC source"
    safe_order = 0
    #: The instrument's own limits.
    current_range: tuple[float, float] = UNLIMITED
    voltage_range: tuple[float, float] = (0.0, math.inf)
    #: How far the current may be from its setting, however small that is. A bench supply's is milliamperes.
    setting_offset: float = 0.0

    class Options(Instrument.Options):
        max_current: Amperes | None = None
        """The highest current that the load may be given, in either direction."""
        max_voltage: Volts | None = None
        """The highest voltage that the load may be given."""
        voltage_accuracy: Fraction = 0.0005
        """Limit of the measured voltage's relative error."""
        current_accuracy: Fraction = 0.001
        """Limit of the measured current's relative error."""
        voltage_offset_accuracy: Annotated[float, NotNegative, Unit("V")] = 0.0
        """Limit of the measured voltage's error at zero, where voltage_accuracy does not cover it."""
        current_offset_accuracy: Annotated[float, NotNegative, Unit("A")] = 0.0
        """Limit of the measured current's error at zero, where current_accuracy does not cover it."""
        four_wire: bool = False
        """Whether sense leads run to the load. Without them the voltage includes the drop in the leads."""

    options: Options
    #: The current and the voltage limit, while the output is on by our doing.
    _supplying: tuple[float, float] | None = None
    _by_voltage = False

    def connect(self) -> str:
        self._supplying = None
        return super().connect()

    def check(self, current: float, voltage_limit: float) -> None:
        """Refuse what the bench or the instrument does not allow. Sends nothing.

        Args:
            current: In amperes.
            voltage_limit: In volts.

        >>> bench.source.check(0.01, voltage_limit=5)
        """
        self._require_at_most("current", abs(current) + self.setting_offset, "A", "max_current")
        self._require_at_most("voltage limit", voltage_limit, "V", "max_voltage")
        self._require("current", current, "A", self.current_range, "the instrument")
        self._require("voltage limit", voltage_limit, "V", self.voltage_range, "the instrument")

    def supply(self, current: float, voltage_limit: float) -> None:
        """Drive this current. An output that was off comes on as the last step; one that was on stays on.

        Args:
            current: In amperes.
            voltage_limit: In volts.

        >>> bench.source.supply(0.01, voltage_limit=5)
        """
        self.check(current, voltage_limit)
        current, voltage_limit = round_down(current, 6), round_down(voltage_limit, 4)
        before, self._supplying = self._supplying, None
        if before is None:
            self.set_output(False)
            self.set_up()
        # Whichever falls goes first, so that the old current never meets a higher limit.
        if before is None or abs(current) < abs(before[0]):
            self.set_current(current if before else 0.0)
        self.set_voltage_limit(voltage_limit)
        self.set_current(current)
        self.set_output(True)
        self._supplying, self._by_voltage = (current, voltage_limit), False

    def settings_for(self, current: float, resistance: float) -> tuple[float, float]:
        """The current and the voltage limit that `feed` sets."""
        voltage = current * resistance
        if self.setting_offset:
            return float(f"{current * _HEADROOM + self.setting_offset:.4g}"), float(f"{voltage:.4g}")
        return float(f"{current:.4g}"), float(f"{voltage * _HEADROOM:.3g}")

    def feed(self, current: float, resistance: float) -> None:
        """Drive about this current through a known load. A source that sets currents coarsely holds the voltage."""
        self.supply(*self.settings_for(current, resistance))
        self._by_voltage = bool(self.setting_offset)

    def offsets(self, current: float) -> tuple[float, float]:
        """Limits of the measured volts' and amperes' errors at zero, on the range that this current needs."""
        return self.options.voltage_offset_accuracy, self.options.current_offset_accuracy

    def measure(self) -> tuple[float, float]:
        """Volts and amperes as measured, never the settings.

        >>> bench.source.supply(0.01, voltage_limit=5)  # into 100 ohm
        >>> [round(each, 2) for each in bench.source.measure()]
        [1.0, 0.01]
        """
        if self._supplying is None:
            raise InstrumentError(f"the {self.role} cannot measure while its output is off")
        volts, amperes = self.take_reading()
        current, limit = self._supplying
        at_voltage = self.in_compliance()
        if self._by_voltage and not at_voltage:
            raise InstrumentError(
                f"the {self.role} is at its current limit: the load takes {units.show(current, 'A')} "
                f"at less than {units.show(limit, 'V')}; check it for a short"
            )
        if at_voltage and not self._by_voltage:
            raise InstrumentError(
                f"the {self.role} is in compliance: {units.show(limit, 'V')} does not drive "
                f"{units.show(current, 'A')} through the load; look for an open lead, or raise the voltage limit"
            )
        if not (abs(volts) < NO_VALUE and abs(amperes) < NO_VALUE):
            raise Overload(f"the {self.role} reports an overload or no value; check the load and the sense leads")
        return volts, amperes

    def make_safe(self) -> None:
        self._supplying = None
        self.set_output(False)

    @abstractmethod
    def set_up(self) -> None:
        """Source a steady current, and measure both it and the voltage. The output is off."""

    @abstractmethod
    def set_current(self, current: float) -> None: ...

    @abstractmethod
    def set_voltage_limit(self, voltage: float) -> None: ...

    @abstractmethod
    def set_output(self, on: bool) -> None: ...

    @abstractmethod
    def take_reading(self) -> tuple[float, float]:
        """Volts and amperes, taken after this call began."""

    @abstractmethod
    def in_compliance(self) -> bool:
        """Whether the voltage limit is holding the current back."""
