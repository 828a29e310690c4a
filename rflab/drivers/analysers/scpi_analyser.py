"""What the SCPI analysers share. A variant is its table of commands, and the way that it picks a trace."""

from abc import abstractmethod
from typing import ClassVar

from rflab.core.arrays import Array
from rflab.drivers.interfaces.analyser import NetworkAnalyser, Segment
from rflab.drivers.scpi import ScpiInstrument


class ScpiAnalyser(ScpiInstrument, NetworkAnalyser):
    """Works on channel 1."""

    #: Queries for the lowest and the highest frequency.
    limit_queries: ClassVar[tuple[str, str]]
    #: Commands after which the instrument waits for `trigger`. No preset: it would switch the source on,
    #: at a level that the bench may not allow.
    arming: ClassVar[tuple[str, ...]]
    #: Commands that choose the form in which `read_trace` expects the data.
    data_format: ClassVar[tuple[str, ...]] = ("FORM:BORD SWAP", "FORM REAL,64")
    bandwidth_header: ClassVar[str] = "SENS1:BWID"
    trigger: ClassVar[str]
    trace_query: ClassVar[str]

    _selected: str | None = None
    _sweep_time = 0.0

    def identify(self) -> str:
        identity = super().identify()
        lowest, highest = map(self.ask_number, self.limit_queries)
        self.frequency_range = (lowest, highest)
        return identity

    def set_up(self, bandwidth: float | None) -> None:
        self.send(*self.arming, "SENS1:SWE:TYPE LIN", "SENS1:AVER OFF", *self.data_format)
        if bandwidth is not None:
            # The instrument has a fixed list of bandwidths and takes a neighbour.
            self.set_number(self.bandwidth_header, bandwidth, within=bandwidth)
        self._selected = None

    def switch_correction_off(self) -> None:
        self.set_switch("SENS1:CORR:STAT", False)

    def set_segment(self, segment: Segment) -> None:
        self.set_number("SENS1:SWE:POIN", segment.points)
        # A start above the old stop drags the stop along, so this order always works.
        self.set_number("SENS1:FREQ:STAR", segment.start, within=1.0)
        self.set_number("SENS1:FREQ:STOP", segment.stop, within=1.0)
        self._sweep_time = self.sweep_time(segment.points)

    def measure(self, parameter: str) -> Array:
        if parameter != self._selected:
            self._selected = None
            self.select(parameter)
            self._selected = parameter
        self.sweep_once(self._sweep_time)
        return self.read_trace()

    def set_power(self, power: float) -> None:
        self.set_number("SOUR:POW", power, within=0.011)

    def power(self) -> float:
        return self.ask_number("SOUR:POW?")

    def set_output(self, on: bool) -> None:
        self.set_switch("OUTP", on)

    def sweep_time(self, points: int) -> float:
        return self.ask_number("SENS1:SWE:TIME?")

    def sweep_once(self, expected: float) -> None:
        self.send(self.trigger)
        self.wait_until_done(expected)

    def read_trace(self) -> Array:
        return self.ask_block(self.trace_query, "<c16")

    @abstractmethod
    def select(self, parameter: str) -> None:
        """Make this S-parameter the one that is swept and read."""
