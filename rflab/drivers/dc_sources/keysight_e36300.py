from typing import Annotated

from pydantic import Field

from rflab.core.errors import InstrumentError
from rflab.core.settings import Fraction, NotNegative, Unit
from rflab.drivers.interfaces import DcSource
from rflab.drivers.scpi import ScpiInstrument

_CONSTANT_CURRENT, _CONSTANT_VOLTAGE = 1, 2
_SETTLING_TIME = 0.2
#: The error at zero of a current that is too large for the fine range.
_COARSE_OFFSET = 0.005


class KeysightE36300(ScpiInstrument, DcSource):
    """One output of a Keysight E36312A or E36313A power supply."""

    name = "keysight-e36300"
    identity = r"Keysight[^,]*,E3631[23]A"
    setting_offset = 0.004
    current_range = (0.001, 10.0)
    voltage_range = (0.0, 25.0)

    class Options(DcSource.Options):
        channel: Annotated[int, Field(strict=True, ge=1, le=3)] = 2
        """The output that the load is on: 1 gives 6 V, and 2 and 3 give 25 V."""
        voltage_accuracy: Fraction = 0.0004
        """Limit of the measured voltage's relative error."""
        current_accuracy: Fraction = 0.0025
        """Limit of the measured current's relative error."""
        voltage_offset_accuracy: Annotated[float, NotNegative, Unit("V")] = 0.005
        """Limit of the measured voltage's error at zero."""
        current_offset_accuracy: Annotated[float, NotNegative, Unit("A")] = 80e-6
        """Limit of the measured current's error at zero, up to 10 mA (20 mA on output 1). Above, 5 mA is taken."""

    options: Options

    @property
    def _output(self) -> str:
        return f"(@{self.options.channel})"

    def identify(self) -> str:
        identity = super().identify()
        lowest, highest, volts = (0.002, 5.0, 6.0) if self.options.channel == 1 else (0.001, 1.0, 25.0)
        self.current_range = (lowest, highest * (2 if "E36313A" in identity.upper() else 1))
        self.voltage_range = (0.0, volts)
        return identity

    def offsets(self, current: float) -> tuple[float, float]:
        volts, amperes = super().offsets(current)
        # Near the top of the fine range there is no telling which range it used.
        fine = abs(current) <= 0.9 * (0.02 if self.options.channel == 1 else 0.01)
        return volts, amperes if fine else max(amperes, _COARSE_OFFSET)

    def set_up(self) -> None:
        # Undoing either would change an output that may be feeding something else.
        if self.options.channel != 1 and (self.ask("OUTP:PAIR?") != "OFF" or self.ask_number("OUTP:TRAC?")):
            raise InstrumentError(f"outputs 2 and 3 of the {self.role} are paired or tracking; make them independent")
        self.send(f"VOLT:SENS:SOUR {'EXT' if self.options.four_wire else 'INT'},{self._output}")
        # A delay would put the heat on or off later than the record says.
        self.send(f"OUTP:DEL:RISE 0,{self._output}", f"OUTP:DEL:FALL 0,{self._output}")

    def set_current(self, current: float) -> None:
        self.set_number("CURR", max(current, self.current_range[0]), within=0.001, channels=self._output)

    def set_voltage_limit(self, voltage: float) -> None:
        self.set_number("VOLT", voltage, within=0.001, channels=self._output)

    def set_output(self, on: bool) -> None:
        self.set_switch("OUTP", on, channels=self._output)

    def take_reading(self) -> tuple[float, float]:
        self.clock.sleep(_SETTLING_TIME)
        return self.ask_number(f"MEAS:VOLT? {self._output}"), self.ask_number(f"MEAS:CURR? {self._output}")

    def in_compliance(self) -> bool:
        mode = int(self.ask_number(f"STAT:QUES:INST:ISUM{self.options.channel}:COND?")) & 3
        if mode not in (_CONSTANT_CURRENT, _CONSTANT_VOLTAGE):
            raise InstrumentError(f"the {self.role}'s output is off or unregulated; see whether a protection tripped")
        return mode == _CONSTANT_VOLTAGE
