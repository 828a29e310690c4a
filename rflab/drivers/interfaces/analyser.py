"""A vector network analyser."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from rflab.core.arrays import Array
from rflab.core.errors import InputError, TransientError
from rflab.core.settings import AngleSpan, DecibelSpan
from rflab.drivers.interfaces.source import RfSource


class Segment(NamedTuple):
    """Evenly spaced frequencies that the instrument takes in one sweep."""

    start: float
    stop: float
    points: int


class NetworkAnalyser(RfSource):
    kind = "network analyser"
    s_parameters: ClassVar[tuple[str, ...]] = ("S11", "S21", "S12", "S22")
    max_points = 1601
    #: The smallest sweep that the instrument takes. A lone frequency is padded out to it.
    min_points: int = 1
    min_span: float = 0.0

    class Options(RfSource.Options):
        linearity: DecibelSpan = 0.02
        """Limit of the receiver's level error for each 10 dB that the level changes."""
        phase_linearity: AngleSpan = 0.15
        """Limit of its phase error for each 10 dB."""
        drift: DecibelSpan = 0.1
        """Limit of the level's drift in an hour, cables included."""
        phase_drift: AngleSpan = 1.0
        """Limit of the phase's drift in an hour."""

    options: Options
    _segments: Sequence[Segment] = ()
    _loaded: Segment | None = None

    def check_parameters(self, wanted: Sequence[str]) -> None:
        if missing := [name for name in wanted if name not in self.s_parameters]:
            raise InputError(
                f"the {self.role} cannot measure {missing[0]}, only {' and '.join(self.s_parameters)}; "
                "turn the device round and measure those, or use a two-port analyser"
            )

    def check_listening(self) -> None:
        """Refuse, if the analyser cannot measure with a generator as the source. Sends nothing."""

    def configure(
        self,
        frequencies: Sequence[float],
        power: float | None = None,
        bandwidth: float | None = None,
        source: bool = True,
        raw: bool = False,
    ) -> None:
        """Get ready to sweep. What is None stays as the instrument has it.

        Args:
            frequencies: In Hz, ascending.
            power: In dBm.
            bandwidth: The IF bandwidth, in Hz.
            source: If false, the analyser only listens, to a generator that feeds its reference receiver too.
            raw: Switch its own correction off, for a calibration on the host.

        >>> bench.analyser.configure([100e6, 200e6], power=-20, bandwidth=1e3)
        """
        self.check(frequencies, power)
        if not source:
            self.check_listening()
        self.set_output(False)
        self.set_up(bandwidth)
        if raw:
            self.switch_correction_off()
        self.tune(frequencies)
        self._load(self._padded(self._segments[0]), again=True)
        if power is not None:
            self.set_power(power)
        elif source and (present := self.power()) is not None:
            self.check_present_power(present)
        self.set_output(source)

    def tune(self, frequencies: Sequence[float]) -> None:
        """Change only the frequencies."""
        self.check(frequencies, None)
        self._segments = split_evenly(frequencies, self.max_points, self.min_points)

    def sweep(self, parameter: str = "S21") -> Array:
        """A fresh sweep: one complex value for each frequency.

        Args:
            parameter: "S11", "S21", "S12" or "S22".

        >>> bench.analyser.configure([100e6, 200e6], power=-20)
        >>> bench.analyser.sweep("S11").shape
        (2,)
        """
        self.check_parameters([parameter])
        traces = []
        for segment in self._segments:
            self._load(swept := self._padded(segment))
            trace = self.measure(parameter)
            if len(trace) != swept.points:
                raise TransientError(f"the {self.role} gave {len(trace)} values for {swept.points} frequencies")
            # SCPI instruments send 9.9E37 for an overload and 9.91E37 for "no value".
            if not np.all(np.abs(trace) < 1e30):
                raise TransientError(f"the {self.role} reports an overload or no value; lower the power")
            traces.append(trace[: segment.points])
        return np.concatenate(traces)

    def make_safe(self) -> None:
        self.set_output(False)

    def switch_correction_off(self) -> None:
        """Give uncorrected data from now on. An instrument that corrects nothing has nothing to do."""

    def _padded(self, segment: Segment) -> Segment:
        if segment.points >= self.min_points:
            return segment
        start = min(segment.start, self.frequency_range[1] - self.min_span)
        return Segment(start, start + self.min_span, self.min_points)

    def _load(self, segment: Segment, again: bool = False) -> None:
        if again or segment != self._loaded:
            self._loaded = None
            self.set_segment(segment)
            self._loaded = segment

    @abstractmethod
    def set_up(self, bandwidth: float | None) -> None:
        """Single linear sweeps with no averaging, at this IF bandwidth."""

    @abstractmethod
    def set_segment(self, segment: Segment) -> None: ...

    @abstractmethod
    def measure(self, parameter: str) -> Array:
        """Sweep the segment once, and return complex values taken after this call began."""

    @abstractmethod
    def set_power(self, power: float) -> None: ...

    @abstractmethod
    def power(self) -> float | None:
        """The source's level in dBm, or None if the instrument does not know it."""

    @abstractmethod
    def set_output(self, on: bool) -> None: ...


def split_evenly(frequencies: Sequence[float], max_points: int, min_points: int = 1) -> list[Segment]:
    """Cover any ascending list with as few linear sweeps as a single pass finds.

    Where a sweep would have fewer than `min_points`, its frequencies are left alone, one to a segment.
    """
    segments, first = [], 0
    while first < len(frequencies):
        last = min(first + 1, len(frequencies) - 1, first + max_points - 1)
        step = frequencies[last] - frequencies[first]
        while (
            last + 1 < min(len(frequencies), first + max_points)
            and abs(frequencies[last + 1] - frequencies[first] - (last + 1 - first) * step) <= 1e-10 * frequencies[last]
        ):
            last += 1
        if last - first + 1 < min_points:
            last = first
        segments.append(Segment(frequencies[first], frequencies[last], last - first + 1))
        first = last + 1
    return segments
