from rflab.simulators.protocols import scpi_syntax as syntax
from rflab.simulators.protocols.scpi import Choice, Numbered, Real, Switch, Whole, command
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
    """An N5222B."""

    name = "keysight-pna"
    identity = "Keysight Technologies,N5222B,SIMULATED,A.10.49.04"
    first_trace = ("CH1_S11_1", "S11")
    left_over = (
        "SOUR:POW:COUP OFF;SLOP 2;SLOP:STAT ON;:SOUR:POW2 8",
        "TRIG:SOUR EXT;:SENS:FOM ON;:FORM REAL,32",
        "CALC:PAR:EXT 'rflab_S21',S22",
    )

    start = Real(START, 10e6, 10e6, 26.5e9)
    stop = Real(STOP, 26.5e9, 10e6, 26.5e9)
    points = Whole(POINTS, 201, 1, 100001)
    bandwidth = Real(BANDWIDTH, 100e3, 1, 15e6)
    second_power = Real("SOURce#:POWer2[:LEVel][:IMMediate][:AMPLitude]", -5, -90, 13)
    power = Real(POWER, -5, -90, 13)
    coupled = Switch("SOURce#:POWer#:COUPle", True)
    sloped = Switch("SOURce#:POWer[:LEVel]:SLOPe:STATe", False)
    extended = Switch("SENSe#:CORRection:EXTension[:STATe]", False)
    fixture = Switch("CALCulate#:FSIMulator:STATe", False)
    frequency_offset = Switch("SENSe#:FOM[:STATe]", False)
    mode = Numbered(Choice("SENSe#:SWEep:MODE", "CONTinuous", "HOLD", "SINGle"))
    averaging_mode = Choice("SENSe#:AVERage:MODE", "SWEep", "POINt")
    trigger = Choice("TRIGger[:SEQuence]:SOURce", "IMMediate", "MANual", "EXTernal")

    def reset(self) -> None:
        self._least_time = 0.0
        super().reset()

    @property
    def free_running(self) -> bool:
        return self.mode[1] == "CONT" and self.trigger == "IMM"

    @property
    def second_channel_sweeps(self) -> bool:
        return self.mode[2] == "CONT"

    @property
    def off_tune(self) -> bool:
        return self.frequency_offset

    def port_level(self, port: int) -> float:
        return self.power if self.coupled or port == 1 else self.second_power

    def changed(self, setting: str) -> None:
        super().changed(setting)
        # Its help says that a measurement must be selected first.
        if setting == "correction" and self.selected is None:
            raise Refused(103, "CALC measurement selection set to none")
        if setting == "mode" and self.mode[1] == "SING" and self.trigger == "IMM":
            self.sweep()
            self.mode[1] = "HOLD"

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

    @command("SYSTem:CHANnels:CATalog?")
    def channels(self) -> str:
        return '"1,2"' if self.has_second_channel else '"1"'

    @command("SYSTem:ACTive:CHANnel?")
    def active_channel(self) -> int:
        return 1

    @command("SYSTem:CAPability:HARDware:PORTs:COUNt?")
    def port_count(self) -> int:
        return 2
