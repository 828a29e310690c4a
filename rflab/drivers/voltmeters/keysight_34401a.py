from typing import Annotated

from pydantic import Field

from rflab.drivers.voltmeters.scpi_voltmeter import ScpiVoltmeter


class Keysight34401a(ScpiVoltmeter):
    """HP, Agilent or Keysight 34401A digital multimeter, on GPIB or RS-232."""

    name = "keysight-34401a"
    identity = r"(Hewlett.Packard|Agilent|Keysight)[^,]*,34401A"
    plain_readings = ("CONF:VOLT:DC {full_scale}", "CALC:STAT OFF")
    switched_on = ("ZERO:AUTO", "INP:IMP:AUTO")
    # From chapter 5 of its User's Guide. 550 is a reading refused in local mode.
    _refusal_codes = (514, 531, 532, 540, 550)
    # On RS-232 SYST:REM must come before all else, and on GPIB it is refused.
    serial_greeting = ("SYST:REM", "*CLS")
    serial_advice = (
        'check the baud rate and the parity (from the factory it is probably framing = "7E2"), '
        "and use a null-modem lead that carries DTR to the meter's DSR, pin 6: without that the meter never sends"
    )

    class Options(ScpiVoltmeter.Options):
        framing: Annotated[str, Field(pattern="^(8N|7E|7O)[12]$")] = "8N2"
        """On a serial line: 8N2, 7E2 or 7O2, as the meter's parity is set."""

    def identify(self) -> str:
        identity = super().identify()
        # Again, because the greeting earns no reply and so may have been lost.
        if self.link.is_serial:
            self.send("SYST:REM")
        return identity

    def put_settings_back(self) -> None:
        super().put_settings_back()
        if self.link.is_serial:
            # This frees the front panel. Nothing may follow it, not even a look at the error queue.
            self.link.query("*OPC?;SYST:LOC")
