from rflab.simulators.protocols import scpi_syntax as syntax
from rflab.simulators.protocols.scpi import Choice, Real, Whole, command
from rflab.simulators.protocols.scpi_analyser import (
    BANDWIDTH,
    POINTS,
    POWER,
    START,
    STOP,
    NamedTraces,
    s_parameter,
    unquoted,
)
from rflab.simulators.protocols.scpi_syntax import Refused


class KeysightPna(NamedTraces):
    """An N5222B with one channel."""

    name = "keysight-pna"
    identity = "Keysight Technologies,N5222B,SIMULATED,A.10.49.04"
    first_trace = ("CH1_S11_1", "S11")

    start = Real(START, 10e6, 10e6, 26.5e9)
    stop = Real(STOP, 26.5e9, 10e6, 26.5e9)
    points = Whole(POINTS, 201, 1, 100001)
    bandwidth = Real(BANDWIDTH, 100e3, 1, 15e6)
    power = Real(POWER, -5, -90, 13)
    mode = Choice("SENSe#:SWEep:MODE", "CONTinuous", "HOLD", "SINGle")
    averaging_mode = Choice("SENSe#:AVERage:MODE", "SWEep", "POINt")
    trigger = Choice("TRIGger[:SEQuence]:SOURce", "IMMediate", "MANual", "EXTernal")

    def reset(self) -> None:
        self._least_time = 0.0
        super().reset()

    @property
    def free_running(self) -> bool:
        return self.mode == "CONT"

    def changed(self, setting: str) -> None:
        super().changed(setting)
        if setting == "mode" and self.mode == "SING" and self.trigger == "IMM":
            self.sweep()
            self.mode = "HOLD"

    def duration(self) -> float:
        return max(super().duration(), self._least_time)

    @command("SENSe#:SWEep:TIME")
    def set_sweep_time(self, seconds: str) -> None:
        self._least_time = syntax.number(seconds, 0, 86400)

    @command("FORMat[:DATA]?")
    def data_format(self) -> str:
        return f"{'REAL' if self.bits else 'ASC'},{self.bits:+d}"

    @command("CALCulate#:PARameter[:DEFine]:EXTended")
    def define(self, name: str, parameter: str) -> None:
        if unquoted(name) in self.measurements:
            raise Refused(110, "Duplicate measurement name")
        self.measurements[unquoted(name)] = s_parameter(parameter)

    @command("CALCulate#:PARameter:CATalog[:EXTended]?")
    def catalogue(self) -> str:
        return '"' + ",".join(f"{name},{parameter}" for name, parameter in self.measurements.items()) + '"'

    @command("CALCulate#:PARameter:SELect?")
    def selection(self) -> str:
        return f'"{self.selected or ""}"'

    @command("DISPlay:WINDow#:CATalog?")
    def traces_shown(self) -> str:
        return '"1"'

    @command("DISPlay:WINDow#:TRACe#:FEED")
    def show(self, name: str) -> None:
        self.known(name)

    @command("SYSTem:ACTive:CHANnel?")
    def active_channel(self) -> int:
        return 1

    @command("SYSTem:CAPability:HARDware:PORTs:COUNt?")
    def port_count(self) -> int:
        return 2
