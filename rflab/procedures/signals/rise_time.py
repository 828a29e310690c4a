import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import numpy as np
from GTC import uncertainty, value
from pydantic import Field, field_validator

from rflab.analysis.signals.edge_fits import Unreadable
from rflab.analysis.signals.rise import LN_9, Edge, ratio_for
from rflab.analysis.uncertainty.gum import Sources, Uncertain
from rflab.core import units
from rflab.core.dataset import Metric, Result
from rflab.core.run import Reading
from rflab.core.settings import Ascending, Count, Fraction, NotNegative, Ohms, Positive, Seconds, Unit, sweep_of
from rflab.procedures.base import Readings
from rflab.procedures.benches import ScopeBench
from rflab.procedures.signals.triggered import Triggered, window

_EDGES = {"rising": "rise_time", "falling": "fall_time"}
_COLUMNS = {"time_constant": "s", "rising_peak": "", "falling_peak": "", "rise_time": "s", "fall_time": "s"}


class RiseTime(Triggered):
    """A pulse's rise and fall times, directly and from the peaks behind RC differentiators, against limits."""

    name = "rise-time"

    duration: Annotated[Seconds, Positive]
    """Of the trace of each edge: at least 8 times the slower edge, and less than the time to the next."""
    resistance: Ohms
    """The differentiator's, with the probe's in parallel."""
    capacitances: Annotated[list[Annotated[float, Positive, Unit("F")]], Ascending, sweep_of("F")]
    """One for each differentiator. RC near a quarter of the rise time is best."""
    source_resistance: Annotated[float, NotNegative, Unit("ohm")]
    """That of the pulse's source."""
    part_accuracy: Fraction = 0.01
    """Limit of the error of each of those values."""
    limits: tuple[Seconds, Seconds] | None = None
    """The shortest and the longest time allowed for an edge."""
    repeats: Annotated[Count, Field(ge=3, le=200)] = 8
    """Traces of each edge; their scatter gives the noise."""

    @field_validator("limits")
    @classmethod
    def _in_order(cls, limits: Any) -> Any:
        if limits and limits[0] >= limits[1]:
            raise ValueError("give the shorter time first")
        return limits

    def steps(self) -> list[float | None]:
        return [None, *self.capacitances]

    def check(self, bench: ScopeBench) -> None:
        self.check_capture(bench, self.duration)

    def prepare(self, bench: ScopeBench) -> Reading:
        return Reading(bandwidth=bench.oscilloscope.options.bandwidth)

    def measure(self, bench: ScopeBench, step: float | None) -> Reading:
        if step is None:
            bench.operator.ask("Put channels 1 and 2 on the pulse, with no differentiator.", "differentiator")
        else:
            bench.operator.ask(
                f"Connect {units.show(step, 'F')} in series with {units.show(self.resistance, 'ohm')} from the pulse "
                "to ground, and put channel 2 across the resistor.",
                f"differentiator {self.resistance:.6g} {step:.6g}",
            )
        return Reading(capacitance=step, **{edge: self._read(bench, edge == "rising", step) for edge in _EDGES})

    def _read(self, bench: ScopeBench, rising: bool, capacitance: float | None) -> dict[str, Any]:
        scale = self.full_scale
        if capacitance is not None:
            # A pulse about zero steps by up to twice the full scale.
            widest = min(2 * scale, bench.oscilloscope.full_scale_range[1] * bench.oscilloscope.options.probe)
            trial = self.capture(bench, self.duration, 1, rising, widest)["channel_2"]
            scale = min(float(f"{1.1 * np.abs(trial).max() + widest / 100:.3g}"), widest)
        return self.capture(bench, self.duration, self.repeats, rising, scale)

    def reduce(self, readings: Readings) -> Result:
        found = _Reduction(self, readings.setups[0]["bandwidth"], readings.points[0])
        rows = [found.differentiated(taken) for taken in readings.points[1:]]
        return Result(found.sources.dataset("table", 1, _COLUMNS, rows), found.metrics, found.warnings)


class _Reduction:
    """The direct reading comes first, since every peak is a part of the height that it gives."""

    def __init__(self, plan: RiseTime, bandwidth: float, direct: Reading) -> None:
        self.plan, self.bandwidth, self.sources = plan, bandwidth, Sources()
        self.metrics, self.warnings = list[Metric](), list[str]()
        self.heights, self.direct = dict[str, Uncertain](), dict[str, Uncertain]()
        for edge, name in _EDGES.items():
            with self._noting(f"the direct {edge} edge"):
                self.direct[edge] = self._edge(direct, edge, 1).duration(self.sources, bandwidth)
                self.metrics.append(self.sources.metric(name, self.direct[edge], "s", method="direct"))
                self._judge(edge)
                # On the channel that will see the peaks, so that its gain drops out.
                self.heights[edge] = self._edge(direct, edge, 2).height(self.sources)

    def differentiated(self, taken: Reading) -> list[Uncertain]:
        resistance = self._part("resistor", self.plan.resistance)
        constant = resistance * self._part("capacitor", taken["capacitance"])
        loop = 1 + self._part("source resistance", self.plan.source_resistance) / resistance
        row = dict.fromkeys(_COLUMNS, math.nan) | {"time_constant": constant}
        for edge, height in self.heights.items():
            what = f"the {edge} edge through {units.show(taken['capacitance'], 'F')}"
            with self._noting(what):
                share = self._edge(taken, edge, 2).peak(self.sources) / height
                share = row[f"{edge}_peak"] = share * (1 + self._rounding(value(constant), value(self.direct[edge])))
                time = row[_EDGES[edge]] = LN_9 * loop * constant / ratio_for(share * loop)
                at = {"method": "differentiator", "time_constant": value(constant)}
                self.metrics.append(self.sources.metric(_EDGES[edge], time, "s", **at))
                if abs(value(gap := time - self.direct[edge])) > 3 * uncertainty(gap):
                    self.warnings.append(
                        f"{what} reads {value(time / self.direct[edge]) - 1:+.0%} from the direct time; "
                        "the edge is not exponential, or the parts are not as the plan says"
                    )
        return list(row.values())

    def _rounding(self, constant: float, time: float) -> Uncertain:
        """A pole of time constant t lowers a peak by t^2/2 times its curvature."""
        own = 1 / (2 * math.pi * self.bandwidth)
        return self.sources.error("bandwidth", -(own**2) / (2 * constant * time / LN_9), limit=True)

    def _judge(self, edge: str) -> None:
        if self.plan.limits is None:
            return
        time, (low, high) = self.direct[edge], self.plan.limits
        margin = min(time - low, high - time, key=value)
        self.metrics.append(self.sources.metric("margin", margin, "s", edge=edge))
        if value(margin) < (doubt := 2 * uncertainty(margin)):
            verdict = "is outside" if value(margin) < -doubt else "is too near to tell whether it is within"
            shown = units.show_uncertain(value(time), uncertainty(time), "s")
            limits = f"{units.show(low, 's')} to {units.show(high, 's')}"
            self.warnings.append(f"the {edge} edge, at {shown}, {verdict} the limits of {limits}")

    def _part(self, name: str, marked: float) -> Uncertain:
        return marked + self.sources.error(name, marked * self.plan.part_accuracy, str(marked), limit=True)

    def _edge(self, taken: Reading, edge: str, channel: int) -> Edge:
        time, *channels = window(taken[edge], self.plan.duration)
        scale = self.plan.full_scale if channel == 1 else taken[edge]["second_scale"]
        traces = channels[channel - 1] * (1 if edge == "rising" else -1)
        return Edge(time, traces, scale, f"{edge} {channel} {taken['capacitance']}")

    @contextmanager
    def _noting(self, what: str) -> Iterator[None]:
        try:
            yield
        except Unreadable as reason:
            self.warnings.append(f"{what} was not measured: {reason}")
