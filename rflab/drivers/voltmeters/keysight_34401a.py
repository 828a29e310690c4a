from typing import Annotated

from pydantic import Field

from rflab.drivers.voltmeters.scpi_voltmeter import ScpiVoltmeter


class Keysight34401a(ScpiVoltmeter):
    """HP, Agilent or Keysight 34401A digital multimeter, on GPIB or RS-232."""

    name = "keysight-34401a"
    identity = r"(Hewlett.Packard|Agilent|Keysight)[^,]*,34401A"
    plain_readings = ("CONF:VOLT:DC {full_scale}", "TRIG:SOUR IMM", "TRIG:COUN 1", "SAMP:COUN 1", "CALC:STAT OFF")
    switched_on = ("ZERO:AUTO", "INP:IMP:AUTO")

    class Options(ScpiVoltmeter.Options):
        framing: Annotated[str, Field(pattern="^(8N|7E|7O)[12]$")] = "8N2"
        """On a serial line: 8N2, 7E2 or 7O2, as the meter's parity is set."""

    def identify(self) -> str:
        identity = super().identify()
        # On RS-232 it takes no reading without this, and on GPIB it refuses it.
        if self.link.is_serial:
            self.send("SYST:REM")
        return identity
