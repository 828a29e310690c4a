"""What the SCPI analysers share. A variant is its table of commands, and the way that it picks a trace."""

from abc import abstractmethod
from typing import ClassVar

from rflab.core.arrays import Array
from rflab.drivers.interfaces.analyser import NetworkAnalyser, Segment
from rflab.drivers.scpi_driver import ScpiDriver
from rflab.drivers.scpi_settings import Need, is_same

_CORRECTION = "SENS1:CORR:STAT"
#: The longest sweep that is asked of a model that the driver does not know.
_CAUTIOUS_POINTS = 201


class ScpiAnalyser(ScpiDriver, NetworkAnalyser):
    """Works on channel 1."""

    #: Queries for the lowest and the highest frequency.
    limit_queries: ClassVar[tuple[str, str]]
    #: Settings with which the instrument waits for `trigger`. No preset: it would switch the source on,
    #: at a level that the bench may not allow.
    arming: ClassVar[tuple[Need, ...]]
    #: Settings with which the source keeps to SOUR:POW, and the receivers to its frequency.
    plain_source: ClassVar[tuple[Need, ...]]
    #: The form in which `read_trace` expects the data.
    data_format: ClassVar[tuple[Need, ...]] = (Need("FORM:BORD", "SWAP"), Need("FORM", "REAL,64"))
    #: What changes the data besides the error correction, and goes off with it: port extensions and fixtures.
    other_corrections: ClassVar[tuple[Need, ...]] = (
        Need("SENS1:CORR:EXT", "OFF", optional=True),
        Need("CALC1:FSIM:STAT", "OFF", optional=True),
    )
    bandwidth_header: ClassVar[str] = "SENS1:BWID"
    trigger: ClassVar[str]
    trace_query: ClassVar[str]

    _selected: str | None = None
    _sweep_time = 0.0

    def identify(self) -> str:
        identity = super().identify()
        lowest, highest = map(self.ask_number, self.limit_queries)
        self.frequency_range = (lowest, highest)
        self.max_points = _CAUTIOUS_POINTS if self._vouched_model else type(self).max_points
        return identity

    def set_up(self, bandwidth: float | None) -> None:
        # The correction goes off by itself when the sweep leaves the calibrated band, and holds only within it.
        # So it is noted first, and is put back after the sweep.
        self.settings.remember(_CORRECTION)
        # A power sweep and a table of segments have levels of their own.
        is_harmless = self.ask("SENS1:SWE:TYPE?").startswith(("LIN", "LOG"))
        self.settings.require(*self.arming, Need("SENS1:SWE:TYPE", "LIN", put_back=is_harmless))
        self.settings.require(Need("SENS1:AVER", "OFF"), *self.plain_source, *self.data_format)
        self.settings.remember("SENS1:SWE:POIN", "SENS1:FREQ:STOP", "SENS1:FREQ:STAR", self.bandwidth_header)
        self.hold_other_channels()
        self.level_ports_alike()
        self.settings.remember_level("SOUR:POW", size=float)
        if bandwidth is not None:
            # The instrument has a fixed list of bandwidths and takes a neighbour.
            self.set_number(self.bandwidth_header, bandwidth, within=bandwidth)
        self._selected = None

    def switch_correction_off(self) -> None:
        self.set_switch(_CORRECTION, False)
        self.settings.require(*self.other_corrections)

    def couple_ports(self, switch: str, levels: tuple[str, ...]) -> None:
        """Make all ports follow SOUR:POW, at the lowest of their `levels`: that one may be guarding an amplifier."""
        if is_same(self.ask(f"{switch}?"), "ON"):
            return
        lowest = min(self.ask_number(f"{header}?") for header in levels)
        for header in (*levels, "SOUR:POW"):
            self.set_number(header, lowest, within=0.011)
        self.set_switch(switch, True)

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
    def hold_other_channels(self) -> None:
        """Keep the other channels from sweeping the source, each at its own level. They are left so."""

    @abstractmethod
    def level_ports_alike(self) -> None:
        """See that SOUR:POW is the level of both ports."""

    @abstractmethod
    def select(self, parameter: str) -> None:
        """Make this S-parameter the one that is swept and read."""
