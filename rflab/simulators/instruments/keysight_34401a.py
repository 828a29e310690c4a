from rflab.simulators.protocols.scpi import Real, Switch, command
from rflab.simulators.protocols.scpi_meter import ScpiMeter
from rflab.simulators.protocols.scpi_syntax import Refused


class Keysight34401a(ScpiMeter):
    """On RS-232; with `serial` false, as on GPIB."""

    name = "keysight-34401a"
    identity = "HEWLETT-PACKARD,34401A,SIMULATED,11-5-2"
    serial = True

    autozero = Switch("[SENSe:]ZERO:AUTO", True)
    high_resistance = Switch("INPut:IMPedance:AUTO", False)
    null = Switch("CALCulate:STATe", False)
    null_value = Real("CALCulate:NULL:OFFSet", 0, -1200, 1200)

    def power_on(self) -> None:
        self.remote = not self.serial
        super().power_on()

    def respond(self, message: bytes) -> bytes:
        reply = super().respond(message)
        return reply.replace(b"\n", b"\r\n") if self.serial else reply

    @command("SYSTem:REMote", "SYSTem:RWLock")
    def go_remote(self) -> None:
        self._set_remote(True)

    @command("SYSTem:LOCal")
    def go_local(self) -> None:
        self._set_remote(False)

    def read(self) -> str:
        if not self.remote:
            raise Refused(550, "Command not allowed in local")
        return str(super().read())

    def _set_remote(self, remote: bool) -> None:
        if not self.serial:
            raise Refused(514, "Command allowed only with RS-232")
        self.remote = remote
