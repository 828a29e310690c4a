import re
from typing import NamedTuple

from rflab.core import units
from rflab.core.errors import InstrumentError
from rflab.drivers.interfaces import DcSource
from rflab.drivers.scpi_driver import ScpiDriver
from rflab.drivers.scpi_settings import Need, is_same


class _Limits(NamedTuple):
    current: float
    voltage: float
    #: Above this current the instrument reaches only this voltage.
    corner_current: float
    corner_voltage: float


_MODELS = {
    "2400": _Limits(1.05, 210.0, 0.105, 21.0),
    "2401": _Limits(1.05, 21.0, 1.05, 21.0),
    "2410": _Limits(1.05, 1100.0, 0.021, 21.0),
    "2420": _Limits(3.15, 63.0, 1.05, 21.0),
    "2425": _Limits(3.15, 105.0, 1.05, 21.0),
    "2440": _Limits(5.25, 42.0, 1.05, 10.5),
}
#: Until the model is known, only what none of them can do is refused.
_ANY_MODEL = _Limits(5.25, 1100.0, 5.25, 1100.0)
#: What all of them can do.
_EVERY_MODEL = _MODELS["2401"]
_LOWEST_VOLTAGE_LIMIT = 0.0002
_COMPLIANCE = 1 << 14
#: The seconds that it needs to change its GPIB protocol.
_PROTOCOL_TIME = 0.1

#: None of these is put back, since each decides what the output does.
_STEADY_CURRENT = (
    # First: while it measures ohms by itself, it refuses every source setting with error 825.
    Need(":SENS:RES:MODE", "MAN", put_back=False),
    Need(":SOUR:FUNC", "CURR", put_back=False),
    Need(":SOUR:CURR:MODE", "FIX", put_back=False),
    Need(":SOUR:CURR:RANG:AUTO", "ON", put_back=False),
    Need(":SOUR:CLE:AUTO", "OFF", put_back=False),
)
_ONE_PLAIN_READING = (
    Need(":ARM:SOUR", "IMM"),
    Need(":ARM:COUN", "1"),
    Need(":TRIG:SOUR", "IMM"),
    Need(":TRIG:COUN", "1"),
    Need(":TRIG:DEL", "0"),
    Need(":SENS:AVER", "OFF"),
    Need(":SENS:VOLT:NPLC", "1"),
    Need(":SYST:AZER:STAT", "ON"),
    Need(":FORM:DATA", "ASC"),
    Need(":FORM:SREG", "ASC", optional=True),
    Need(":FORM:ELEM", "VOLT,CURR"),
)


class Keithley2400(ScpiDriver, DcSource):
    """Keithley 2400, 2401, 2410, 2420, 2425 or 2440 SourceMeter."""

    name = "keithley-2400"
    identity = rf"Keithley[^,]*,MODEL ({'|'.join(_MODELS)})"
    current_range = (-_ANY_MODEL.current, _ANY_MODEL.current)
    voltage_range = (_LOWEST_VOLTAGE_LIMIT, _ANY_MODEL.voltage)
    # Its execution errors (manual, table B-1), among them 802: the interlock blocks the output.
    _refusal_codes = range(800, 832)
    serial_greeting = ("*CLS",)
    serial_advice = "check that it is set to RS-232 at this baud rate, with LF as its terminator"

    _limits = _ANY_MODEL
    _has_two_protocols = _was_in_488_1 = False

    def identify(self) -> str:
        identity = super().identify()
        self._limits = _EVERY_MODEL if self._vouched_model else _MODELS[self.model.removeprefix("MODEL ")[:4]]
        self.current_range = (-self._limits.current, self._limits.current)
        self.voltage_range = (_LOWEST_VOLTAGE_LIMIT, self._limits.voltage)
        # The firmware's field is like "C30   Mar 17 2006 09:29:29/A02". The choice came after 1998.
        built = re.search(r" (\d{4}) ", identity.split(",")[3])
        self._has_two_protocols = not self.link.is_serial and built is not None and int(built[1]) > 1998
        return identity

    def check(self, current: float, voltage_limit: float) -> None:
        super().check(current, voltage_limit)
        if abs(current) > self._limits.corner_current:
            whose = f"the instrument, above {units.show(self._limits.corner_current, 'A')},"
            self._require("voltage limit", voltage_limit, "V", (0, self._limits.corner_voltage), whose)

    def set_up(self) -> None:
        # In its 488.1 protocol, GPIB exchanges can time out (SweepMe's driver for the 2400 says so).
        if self._has_two_protocols and is_same(self.ask(":SYST:MEP:STAT?"), "OFF"):
            self._was_in_488_1 = True
            self._choose_protocol(scpi=True)
        self.settings.require(*_STEADY_CURRENT, *_ONE_PLAIN_READING)
        self.settings.remember_level(":SOUR:CURR")
        self.settings.remember_level(":SENS:VOLT:PROT")
        # A quantity that is sourced but not measured would come back as its setting.
        self.send(":SENS:FUNC:CONC ON", ':SENS:FUNC:OFF "RES"', ':SENS:FUNC "VOLT","CURR"', ":SENS:VOLT:RANG:AUTO ON")
        # Remote sensing is never put back on: with its leads open, it raises the output.
        if self.options.four_wire:
            self.settings.remember(":SYST:RSEN")
        self.set_switch(":SYST:RSEN", self.options.four_wire)

    def put_settings_back(self) -> None:
        super().put_settings_back()
        if self._was_in_488_1:
            self._choose_protocol(scpi=False)
            self._was_in_488_1 = False

    def _choose_protocol(self, scpi: bool) -> None:
        self.link.write(f":SYST:MEP:STAT {scpi:d}")
        self.clock.sleep(_PROTOCOL_TIME)
        if not is_same(self.ask(":SYST:MEP:STAT?"), f"{scpi:d}"):
            raise InstrumentError(
                f"the {self.role} did not change its GPIB protocol; choose SCPI under MENU, COMMUNICATION, GPIB"
            )

    def set_current(self, current: float) -> None:
        self.set_number(":SOUR:CURR", current, within=5e-4 * abs(current) + 5e-11)

    def set_voltage_limit(self, voltage: float) -> None:
        self.set_number(":SENS:VOLT:PROT", voltage, within=1e-3 * voltage)

    def set_output(self, on: bool) -> None:
        self.set_switch(":OUTP", on)

    def take_reading(self) -> tuple[float, float]:
        fields = self.ask_numbers(":READ?")
        if len(fields) != 2:
            raise self.link.garbled(fields)
        return fields[0], fields[1]

    def in_compliance(self) -> bool:
        return bool(int(self.ask_number(":STAT:MEAS:COND?")) & _COMPLIANCE)
