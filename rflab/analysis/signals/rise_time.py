"""A pulse's rise and fall times: directly, and from the peaks behind RC differentiators.

An exponential edge of 10-90 % time T, from a source of resistance Rs, peaks across R at the share

    B = A^(1/(1 - A)) R / (R + Rs) of its height,      A = ln 9 (R + Rs) C / T

(Karwowska, 1963). B is measured, and T follows.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from rflab.analysis.signals.edge_fits import Unreadable
from rflab.analysis.signals.rise import LN_9, Edge, ratio_for
from rflab.analysis.uncertainty.numbers import Uncertain
from rflab.analysis.uncertainty.sources import Sources
from rflab.core import units
from rflab.core.dataset import Metric, Result

#: The name of each edge's time.
EDGES = {"rising": "rise_time", "falling": "fall_time"}
_COLUMNS = {"time_constant": "s", "rising_peak": "", "falling_peak": "", "rise_time": "s", "fall_time": "s"}


class Setup(NamedTuple):
    #: R and Rs, in ohms.
    resistance: float
    source_resistance: float
    #: The relative limit of each of those and of each capacitance.
    part_accuracy: float
    #: The oscilloscope's, in hertz.
    bandwidth: float
    #: The shortest and the longest time allowed for an edge.
    limits: tuple[float, float] | None


class Capture(NamedTuple):
    """Each channel's traces of each of EDGES."""

    #: The differentiator's. None while both channels are on the pulse itself.
    capacitance: float | None
    channel_1: Mapping[str, Edge]
    channel_2: Mapping[str, Edge]


def reduce_rise_time(setup: Setup, captures: Sequence[Capture]) -> Result:
    """The direct capture comes first, since every peak is a share of the height that it gives."""
    direct, *differentiated = captures
    pulse = _Pulse(setup, direct)
    rows = [pulse.row(capture) for capture in differentiated]
    return Result(pulse.sources.dataset("table", 1, _COLUMNS, rows), pulse.metrics, pulse.warnings)


class _Pulse:
    """Gathers metrics and warnings as it goes, so that an edge which cannot be read spoils no other."""

    def __init__(self, setup: Setup, direct: Capture) -> None:
        self.sources = Sources()
        self.metrics: list[Metric] = []
        self.warnings: list[str] = []
        self._setup = setup
        self._heights: dict[str, Uncertain] = {}
        self._direct_times: dict[str, Uncertain] = {}
        for edge, name in EDGES.items():
            with self._warning_if_unreadable(f"the direct {edge} edge"):
                time = self._direct_times[edge] = direct.channel_1[edge].duration(self.sources, setup.bandwidth)
                self.metrics.append(self.sources.metric(name, time, "s", method="direct"))
                if setup.limits is not None:
                    self._judge(edge, time, *setup.limits)
                # On the channel that will see the peaks, so that its gain drops out.
                self._heights[edge] = direct.channel_2[edge].height(self.sources)

    def row(self, capture: Capture) -> list[Uncertain | float]:
        """The `_COLUMNS` of one differentiator."""
        assert capture.capacitance is not None
        resistance = self._part("resistor", self._setup.resistance)
        constant = resistance * self._part("capacitor", capture.capacitance)
        # (R + Rs) / R
        divider = 1 + self._part("source resistance", self._setup.source_resistance) / resistance
        row = {"time_constant": constant}
        for edge, height in self._heights.items():
            what = f"the {edge} edge through {units.show(capture.capacitance, 'F')}"
            direct = self._direct_times[edge]
            with self._warning_if_unreadable(what):
                share = capture.channel_2[edge].peak(self.sources) / height
                share *= 1 + self._rounding(constant.value, direct.value)
                row[f"{edge}_peak"] = share
                time = row[EDGES[edge]] = LN_9 * divider * constant / ratio_for(share * divider)
                at = {"method": "differentiator", "time_constant": constant.value}
                self.metrics.append(self.sources.metric(EDGES[edge], time, "s", **at))
                gap = time - direct
                if abs(gap.value) > 3 * gap.u:
                    self.warnings.append(
                        f"{what} reads {time.value / direct.value - 1:+.0%} from the direct time; "
                        "the edge is not exponential, or the parts are not as the plan says"
                    )
        return [row.get(name, math.nan) for name in _COLUMNS]

    def _rounding(self, constant: float, time: float) -> Uncertain:
        """The oscilloscope's pole, of time constant t, lowers a peak by t^2/2 times its curvature."""
        own = 1 / (2 * math.pi * self._setup.bandwidth)
        return self.sources.error("bandwidth", -(own**2) / (2 * constant * time / LN_9), limit=True)

    def _judge(self, edge: str, time: Uncertain, low: float, high: float) -> None:
        margin = min(time - low, high - time, key=lambda each: each.value)
        self.metrics.append(self.sources.metric("margin", margin, "s", edge=edge))
        if margin.value < 2 * margin.u:
            verdict = "is outside" if margin.value < -2 * margin.u else "is too near to tell whether it is within"
            shown = units.show_uncertain(time.value, time.u, "s")
            limits = f"{units.show(low, 's')} to {units.show(high, 's')}"
            self.warnings.append(f"the {edge} edge, at {shown}, {verdict} the limits of {limits}")

    def _part(self, name: str, marked: float) -> Uncertain:
        return marked + self.sources.error(name, marked * self._setup.part_accuracy, str(marked), limit=True)

    @contextmanager
    def _warning_if_unreadable(self, what: str) -> Iterator[None]:
        try:
            yield
        except Unreadable as reason:
            self.warnings.append(f"{what} was not measured: {reason}")
