from collections.abc import Iterable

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

_LOWEST, _HIGHEST = 9e3, 8.5e9


class RsZnb(NamedTraces):
    """A two-port ZNB8."""

    name = "rs-znb"
    identity = "Rohde-Schwarz,ZNB8-2Port,SIMULATED,2.90.1.125"
    first_trace = ("Trc1", "S21")
    min_span = 1.0
    left_over = (
        "SOUR:POW:SLOP 2",
        "TRIG:SOUR EXT;:SENS:SWE:COUN 5;:SENS:FREQ:CONV ARB",
        "FORM REAL,32;:FORM:BORD NORM",
    )

    start = Real(START, _LOWEST, _LOWEST, _HIGHEST - min_span)
    stop = Real(STOP, _HIGHEST, _LOWEST + min_span, _HIGHEST)
    points = Whole(POINTS, 201, 1, 100001)
    bandwidth = Real(BANDWIDTH, 10e3, 1, 1e6)
    power = Real(POWER, -10, -55, 13)
    byte_order = Choice("FORMat:BORDer", "SWAPped", "NORMal")
    continuous = Numbered(Switch("INITiate#:CONTinuous", True))
    scope = Choice("INITiate#[:IMMediate]:SCOPe", "ALL", "SINGle")
    conversion = Choice("SENSe#:FREQuency:CONVersion", "FUNDamental", "ARBitrary")
    sweeps = Whole("SENSe#:SWEep:COUNt", 1, 1, 100000)
    trigger = Choice("TRIGger#[:SEQuence]:SOURce", "IMMediate", "MANual", "EXTernal")
    channel = Whole("INSTrument:NSELect", 1, 1, 1)

    def reset(self) -> None:
        super().reset()
        self.selected = self.first_trace[0]
        self._group: list[str] = []
        #: Each port's own level in dB, and whether that is added to the channel's ("CPAD") or stands alone ("ONLY").
        self.port_offsets = dict.fromkeys((1, 2), (0.0, "CPAD"))

    @property
    def free_running(self) -> bool:
        return self.continuous[1] and self.trigger == "IMM"

    @property
    def second_channel_sweeps(self) -> bool:
        return self.continuous[2] or self.scope == "ALL"

    @property
    def off_tune(self) -> bool:
        return self.conversion != "FUND"

    def port_level(self, port: int) -> float:
        offset, use = self.port_offsets[port]
        return offset + (self.power if use == "CPAD" else 0.0)

    def duration(self) -> float:
        return self.sweeps * super().duration()

    @command("SOURce#:POWer#[:LEVel][:IMMediate]:OFFSet")
    def set_port_offset(self, offset: str, use: str) -> None:
        self.port_offsets[self.suffixes[1]] = (syntax.number(offset, -300, 300), syntax.choice(use, "ONLY", "CPADd"))

    @command("SOURce#:POWer#[:LEVel][:IMMediate]:OFFSet?")
    def get_port_offset(self) -> str:
        offset, use = self.port_offsets[self.suffixes[1]]
        return f"{offset:g},{use}"

    @command("CONFigure:CHANnel:CATalog?")
    def channels(self) -> str:
        return "'1,Ch1,2,Ch2'" if self.has_second_channel else "'1,Ch1'"

    def parameters(self) -> Iterable[str]:
        return [*super().parameters(), *self._group]

    @command("INITiate#[:IMMediate]")
    def initiate(self) -> None:
        if self.continuous[1]:
            raise Refused(-213, "Init ignored")
        if self.trigger == "IMM":
            self.sweep()

    @command("SYSTem:FREQuency?")
    def frequency_limit(self, which: str) -> float:
        return _LOWEST if syntax.choice(which, "MINimum", "MAXimum") == "MIN" else _HIGHEST

    @command("FORMat[:DATA]?")
    def data_format(self) -> str:
        return f"{'REAL' if self.bits else 'ASC'},{self.bits}"

    @command("CALCulate#:PARameter:SDEFine")
    def define(self, name: str, parameter: str) -> None:
        self.measurements[unquoted(name)] = s_parameter(parameter)
        self.selected = unquoted(name)

    @command("CALCulate#:PARameter:DEFine:SGRoup")
    def define_group(self, *ports: str) -> None:
        self._group = [s_parameter(f"S{receiving}{driven}") for receiving in ports for driven in ports]

    @command("CALCulate#:DATA:SGRoup?")
    def group_data(self, form: str) -> str | bytes:
        syntax.choice(form, "SDATa")
        if not self._group:
            raise Refused(-221)
        return self.encoded(self.traces(*self._group))

    @command("CALCulate#:DATA:STIMulus?")
    def stimulus(self) -> str | bytes:
        return self.encoded(self.frequencies)
