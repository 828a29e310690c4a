import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from rflab.analysis.path_loss import correction_at, gap_in
from rflab.analysis.pattern_metrics import pattern_metrics
from rflab.analysis.pattern_reduction import Accuracy, Stop, reduce_pattern
from rflab.core import units
from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.calibration import RunReference, Uses
from rflab.core.dataset import Result
from rflab.core.errors import InputError
from rflab.core.run import Reading
from rflab.core.settings import AngleSpan, Count, Dbm, Degrees, Frequencies, Hertz, Metres, Positive, Seconds
from rflab.drivers.interfaces import Generator, NetworkAnalyser, Turntable
from rflab.procedures.base import Bench, Procedure, Readings, Taken

#: Sweeps at boresight; their scatter gives the noise when the plan has no repeats.
_REFERENCE_SWEEPS = 5
_MAX_STOPS = 100_000


class Range(Bench):
    analyser: NetworkAnalyser
    turntable: Turntable
    generator: Generator | None


class Pattern(Procedure):
    """An antenna's complex pattern: S21 against angle, relative to boresight."""

    name = "pattern"
    bench_type = Range

    frequencies: Frequencies
    """A list, or { start, stop, points }."""
    start: Degrees = -180.0
    stop: Degrees = 180.0
    step: Annotated[Degrees, Positive] = 5.0
    power: Dbm | None = None
    """The source's level; by default, whatever it is set to."""
    cut: Literal["horizontal", "vertical"] = "horizontal"
    """For "vertical", lay the antenna on its side, so that turning clockwise looks upward."""
    repeats: Count = 1
    """Sweeps at each stop."""
    if_bandwidth: Hertz = 1000.0
    settling_time: Seconds = 0.5
    """The wait after each move, for the antenna to stop swaying."""
    overshoot: AngleSpan = 2.0
    """The run-up that takes up the backlash, so that each stop is reached from the same side."""
    distance: Metres | None = None
    """Between the antennas, for the far-field check."""
    antenna_size: Metres | None = None
    """The antenna's largest dimension, for the far-field check."""
    path_loss: Annotated[RunReference | None, Uses("path-loss")] = None
    """The number of a path-loss run, or "latest". Adds the absolute level, corrected for that loss."""

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if abs(self.stop - self.start) / self.step > _MAX_STOPS:
            raise ValueError(f"a step of {self.step:g} deg makes more than {_MAX_STOPS} stops")
        if (self.distance is None) != (self.antenna_size is None):
            raise ValueError("the far-field check needs both distance and antenna_size")
        return self

    def steps(self) -> list[float]:
        count = math.floor(abs(self.stop - self.start) / self.step + 1e-9) + 1
        return [round(self.start + self._direction * self.step * i, 9) for i in range(count)]

    def check(self, bench: Range) -> None:
        bench.turntable.check(min(self.start, self.stop, 0.0), max(self.start, self.stop, 0.0))
        bench.analyser.check_parameters(["S21"])
        bench.analyser.check(self.frequencies, None if bench.generator else self.power)
        if bench.generator:
            bench.analyser.check_listening()
            bench.generator.check(self.frequencies, self.power)
            if self.power is not None:
                bench.analyser.check_bench_power(self.power)
        if path := self.applied("path_loss"):
            if bench.generator:
                raise InputError(
                    "path_loss was measured with the analyser's own source, so it does not hold for a generator; "
                    "take the generator out of the bench file, or path_loss out of the plan"
                )
            if gap := gap_in(path.values, np.array(self.frequencies)):
                raise InputError(f"the path-loss of run {path.run} {gap}; measure it again at this plan's frequencies")

    def cautions(self) -> list[str]:
        if self.distance is None or self.antenna_size is None:
            return []
        needed = 2 * self.antenna_size**2 * self.frequencies[-1] / SPEED_OF_LIGHT
        if self.distance >= needed:
            return []
        return [
            f"a distance of {self.distance:.3g} m is short of the far field, which begins at {needed:.3g} m at "
            f"{units.show(self.frequencies[-1], 'Hz')} (2 D^2/lambda); expect filled nulls and a wider beam"
        ]

    def arrange(self, bench: Range) -> None:
        if self.cut == "vertical":
            bench.operator.tell("Vertical cut: the antenna must lie on its side.", "mount vertical")

    def prepare(self, bench: Range) -> Reading:
        if bench.generator:
            bench.analyser.configure(self.frequencies[:1], bandwidth=self.if_bandwidth, source=False)
        else:
            bench.analyser.configure(self.frequencies, self.power, self.if_bandwidth)
        stated = bench.analyser.options.model_dump(include={"linearity", "phase_linearity", "drift", "phase_drift"})
        return Reading(**stated, angle=bench.turntable.options.accuracy, resolution=bench.turntable.resolution)

    def reference(self, bench: Range) -> Reading:
        return self._read_at(bench, 0.0, max(self.repeats, _REFERENCE_SWEEPS))

    def measure(self, bench: Range, step: float) -> Reading:
        return self._read_at(bench, step, self.repeats)

    def _read_at(self, bench: Range, angle: float, sweeps: int) -> Reading:
        from_one_side = bench.turntable.move_to(angle, self._direction * self.overshoot)
        bench.clock.sleep(self.settling_time)
        s21 = np.array([self._sweep(bench) for _ in range(sweeps)])
        return Reading(target=angle, angle=bench.turntable.angle(), from_one_side=from_one_side, s21=s21)

    def _sweep(self, bench: Range) -> Array:
        if not bench.generator:
            return bench.analyser.sweep("S21")
        values = []
        for frequency in self.frequencies:
            bench.generator.emit(frequency, self.power)
            bench.analyser.tune([frequency])
            values.append(bench.analyser.sweep("S21"))
        return np.concatenate(values)

    @property
    def _direction(self) -> int:
        return 1 if self.stop >= self.start else -1

    def reduce(self, readings: Readings) -> Result:
        stops, references = [_stop(r) for r in readings.points], [_stop(r) for r in readings.references]
        frequencies, path = np.array(self.frequencies), self.applied("path_loss")
        correction = correction_at(path.values, frequencies) if path else None
        result = reduce_pattern(self.cut, frequencies, stops, references, Accuracy(**readings.setups[0]), correction)
        metrics, warnings = pattern_metrics(result.data), result.warnings
        if cramped := sorted({r["target"] for r in readings.points + readings.references if not r["from_one_side"]}):
            warnings.append(f"a limit left no room for the overshoot at {cramped[0]:g} deg, so backlash may shift it")
        return Result(result.data, metrics + result.metrics, warnings)


def _stop(reading: Taken) -> Stop:
    return Stop(reading["target"], reading["angle"], reading["s21"], reading.time, reading.stretch)
