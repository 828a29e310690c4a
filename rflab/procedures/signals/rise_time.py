from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from rflab.analysis.signals.rise import Edge
from rflab.analysis.signals.rise_time import EDGES, Capture, Setup, reduce_rise_time
from rflab.core import units
from rflab.core.dataset import Result
from rflab.core.run import Reading
from rflab.core.settings import Ascending, Count, Fraction, NotNegative, Ohms, Positive, Seconds, Unit, sweep_of
from rflab.procedures.base import Readings
from rflab.procedures.benches import ScopeBench
from rflab.procedures.forecast import Forecast, Forecasting, captures
from rflab.procedures.signals.triggered import Triggered, window


class RiseTime(Triggered, Forecasting):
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

    def forecast(self) -> Forecast:
        return captures(len(self.steps()) * len(EDGES) * self.repeats, channels=2, duration=self.duration)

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
        return Reading(capacitance=step, **{edge: self._read(bench, edge == "rising", step) for edge in EDGES})

    def _read(self, bench: ScopeBench, rising: bool, capacitance: float | None) -> dict[str, Any]:
        scale = self.full_scale
        if capacitance is not None:
            # A pulse about zero steps by up to twice the full scale.
            widest = min(2 * scale, bench.oscilloscope.full_scale_range[1] * bench.oscilloscope.options.probe)
            trial = self.capture(bench, self.duration, 1, rising, widest)["channel_2"]
            scale = min(float(f"{1.1 * np.abs(trial).max() + widest / 100:.3g}"), widest)
        return self.capture(bench, self.duration, self.repeats, rising, scale)

    def reduce(self, readings: Readings) -> Result:
        bandwidth = readings.setups[0]["bandwidth"]
        setup = Setup(self.resistance, self.source_resistance, self.part_accuracy, bandwidth, self.limits)
        captures = [
            Capture(taken["capacitance"], self._edges(taken, 1), self._edges(taken, 2)) for taken in readings.points
        ]
        return reduce_rise_time(setup, captures)

    def _edges(self, taken: Reading, channel: int) -> dict[str, Edge]:
        found = {}
        for edge in EDGES:
            time, *channels = window(taken[edge], self.duration)
            scale = self.full_scale if channel == 1 else taken[edge]["second_scale"]
            traces = channels[channel - 1] * (1 if edge == "rising" else -1)
            found[edge] = Edge(time, traces, scale, f"{edge} {channel} {taken['capacitance']}")
        return found
