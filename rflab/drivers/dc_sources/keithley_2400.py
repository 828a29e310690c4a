from rflab.drivers.interfaces import DcSource
from rflab.drivers.scpi import ScpiInstrument

_COMPLIANCE = 1 << 14
#: Above this current the instrument reaches only this voltage.
_CORNER_CURRENT, _CORNER_VOLTAGE = 0.105, 21.0


class Keithley2400(ScpiInstrument, DcSource):
    """Keithley 2400 SourceMeter."""

    name = "keithley-2400"
    identity = r"Keithley[^,]*,MODEL 2400"
    current_range = (-1.05, 1.05)
    voltage_range = (0.0002, 210.0)

    def check(self, current: float, voltage_limit: float) -> None:
        super().check(current, voltage_limit)
        if abs(current) > _CORNER_CURRENT:
            self._require("voltage limit", voltage_limit, "V", (0, _CORNER_VOLTAGE), "the instrument, above 105 mA,")

    def set_up(self) -> None:
        self.send(":SOUR:FUNC CURR", ":SOUR:CURR:MODE FIX", ":SOUR:CURR:RANG:AUTO ON", ":SOUR:CLE:AUTO OFF")
        # A quantity that is sourced but not measured would come back as its setting.
        self.send(":SENS:FUNC:CONC ON", ':SENS:FUNC:OFF "RES"', ':SENS:FUNC "VOLT","CURR"', ":FORM:ELEM VOLT,CURR")
        self.send(":SENS:VOLT:RANG:AUTO ON", ":SENS:VOLT:NPLC 1", ":TRIG:COUN 1")
        self.set_switch(":SYST:RSEN", self.options.four_wire)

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
