from collections.abc import Iterable

from rflab.simulators.protocols import scpi_syntax as syntax
from rflab.simulators.protocols.scpi import Choice, Real, Switch, Whole, command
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
    """A two-port ZNB8 with one channel."""

    name = "rs-znb"
    identity = "Rohde-Schwarz,ZNB8-2Port,SIMULATED,2.90.1.125"
    first_trace = ("Trc1", "S21")
    min_span = 1.0

    start = Real(START, _LOWEST, _LOWEST, _HIGHEST - min_span)
    stop = Real(STOP, _HIGHEST, _LOWEST + min_span, _HIGHEST)
    points = Whole(POINTS, 201, 1, 100001)
    bandwidth = Real(BANDWIDTH, 10e3, 1, 1e6)
    power = Real(POWER, -10, -55, 13)
    byte_order = Choice("FORMat:BORDer", "SWAPped", "NORMal")
    continuous = Switch("INITiate#:CONTinuous", True)
    sweeps = Whole("SENSe#:SWEep:COUNt", 1, 1, 100000)
    trigger = Choice("TRIGger#[:SEQuence]:SOURce", "IMMediate", "MANual", "EXTernal")
    channel = Whole("INSTrument:NSELect", 1, 1, 1)

    def reset(self) -> None:
        super().reset()
        self.selected = self.first_trace[0]
        self._group: list[str] = []

    @property
    def free_running(self) -> bool:
        return self.continuous

    def parameters(self) -> Iterable[str]:
        return [*super().parameters(), *self._group]

    @command("INITiate#[:IMMediate]")
    def initiate(self) -> None:
        if self.continuous:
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
