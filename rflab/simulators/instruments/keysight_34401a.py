from typing import Any

from rflab.simulators.protocols.scpi import Real, Switch, command
from rflab.simulators.protocols.scpi_meter import ScpiMeter
from rflab.simulators.protocols.scpi_syntax import Refused


class Keysight34401a(ScpiMeter):
    """On RS-232; with `serial` false, as on GPIB."""

    name = "keysight-34401a"
    identity = "HEWLETT-PACKARD,34401A,SIMULATED,11-5-2"
    serial = True
    left_over = (
        "VOLT:RANG 100;NPLC 0.02;:ZERO:AUTO OFF;:CALC:STAT ON;NULL:OFFS 0.01",
        "TRIG:SOUR EXT;COUN 2;:SAMP:COUN 3",
    )

    autozero = Switch("[SENSe:]ZERO:AUTO", True)
    high_resistance = Switch("INPut:IMPedance:AUTO", False)
    null = Switch("CALCulate:STATe", False)
    null_value = Real("CALCulate:NULL:OFFSet", 0, -1200, 1200)

    def power_on(self) -> None:
        self.remote = not self.serial
        super().power_on()

    def leave_used(self) -> None:
        super().leave_used()
        # A READ? waits for the external trigger. Any other bus clears the meter when it is opened.
        self.stuck = self.serial

    def respond(self, message: bytes) -> bytes:
        reply = super().respond(message)
        return reply.replace(b"\n", b"\r\n") if self.serial else reply

    @command("SYSTem:REMote", "SYSTem:RWLock")
    def go_remote(self) -> None:
        self._set_remote(True)

    @command("SYSTem:LOCal")
    def go_local(self) -> None:
        self._set_remote(False)

    def read(self) -> Any:
        if not self.remote:
            raise Refused(550, "Command not allowed in local")
        return super().read()

    def _set_remote(self, remote: bool) -> None:
        if not self.serial:
            raise Refused(514, "Command allowed only with RS-232")
        self.remote = remote
