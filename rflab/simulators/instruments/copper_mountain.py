from typing import ClassVar

from rflab.simulators.instruments.keysight_ena import KeysightEna
from rflab.simulators.protocols.scpi import Real, Whole, command
from rflab.simulators.protocols.scpi_analyser import BANDWIDTH, POINTS, POWER, START, STOP
from rflab.simulators.protocols.scpi_syntax import Refused


class CopperMountain(KeysightEna):
    """An M5180 behind the socket server of S2VNA, whose commands follow the ENA's."""

    name = "copper-mountain"
    identity = "CMT, M5180, SIMULATED, 25.3.1/2"
    limits = (300e3, 18e9)
    # On the socket, data is text whichever format is chosen.
    formats: ClassVar[dict[str, int]] = dict.fromkeys(KeysightEna.formats, 0)

    start = Real(START, limits[0], *limits)
    stop = Real(STOP, limits[1], *limits)
    points = Whole(POINTS, 201, 2, 200001)
    bandwidth = Real(BANDWIDTH, 10e3, 1, 300e3)
    power = Real(POWER, 0, -40, 10)
    layout = Whole("DISPlay:SPLit", 1, 1, 1)

    def sweep_time(self) -> float:
        """Not known to be there, so a driver must do without."""
        raise Refused(-113)

    @command("SERVice:CHANnel:ACTive?", "SERVice:CHANnel#:TRACe:ACTive?")
    def the_only_one(self) -> int:
        return 1

    @command("DISPlay:WINDow#:ACTivate")
    def activate(self) -> None:
        if self.suffixes != (1,):
            raise Refused(-114)
