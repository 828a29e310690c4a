from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rflab.analysis.antennas.current_distribution import LEAST_POSITIONS, reduce_current
from rflab.analysis.antennas.patterns.scan import Accuracy, Stop
from rflab.core.dataset import Result
from rflab.core.errors import InputError
from rflab.core.run import Reading
from rflab.core.settings import (
    AngleSpan,
    Ascending,
    Count,
    Dbm,
    DecibelSpan,
    Frequencies,
    Hertz,
    Metres,
    Seconds,
    Unit,
    sweep_of,
)
from rflab.drivers.interfaces import Turntable
from rflab.procedures.base import Procedure, Readings, Taken
from rflab.procedures.benches import AnalyserBench
from rflab.procedures.forecast import Forecast, Forecasting, sweeps, turning_time


class ProbeBench(AnalyserBench):
    turntable: Turntable | None


class CurrentDistribution(Procedure, Forecasting):
    """The current along a dipole, read with a small loop, and its travelling-wave ratio."""

    name = "current-distribution"
    bench_type = ProbeBench

    frequencies: Frequencies
    """A list, or { start, stop, points }."""
    dipole_length: Metres
    """From tip to tip."""
    resonance: Hertz
    """Where the dipole is a full wave long."""
    positions: Annotated[list[Annotated[float, Unit("m")]], Ascending, sweep_of("m")]
    """Of the loop, from the dipole's centre; negative on the other arm. A list, or { start, stop, points }."""
    position_tolerance: Metres = 0.002
    """The limit of the error of each position."""
    loop_repeatability: DecibelSpan = 0.05
    """The standard deviation of the level from one placing of the loop to the next."""
    travel_per_degree: Metres | None = None
    """For a loop on a drive in the role "turntable", whose 0 deg is the dipole's centre."""
    overshoot: AngleSpan = 2.0
    """The drive's run-up, which takes up its backlash."""
    settling_time: Seconds = 0.5
    """The wait after each move of the drive."""
    power: Dbm | None = None
    """The source's level; by default, whatever it is set to."""
    if_bandwidth: Hertz = 1000.0
    repeats: Annotated[Count, Field(ge=2)] = 4
    """Sweeps at each position; their scatter gives the noise."""

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if (furthest := max(map(abs, self.positions))) >= self.dipole_length / 2:
            raise ValueError(
                f"a position of {furthest:g} m is at or past the tip; "
                f"count from the centre, and stay below {self.dipole_length / 2:g} m"
            )
        if len(set(np.round(np.abs(self.positions), 9))) < LEAST_POSITIONS:
            raise ValueError(f"the fit needs positions at {LEAST_POSITIONS} or more distances from the centre")
        if self.frequencies[-1] > 1.8 * self.resonance:
            raise ValueError("the current's formula fails toward twice the resonance; stay below 1.8 times it")
        return self

    @property
    def _reference(self) -> float:
        """The position nearest to the standing wave's crest, where the current is strong and flat."""
        return min(self.positions, key=lambda position: abs(abs(position) - self.dipole_length / 4))

    def steps(self) -> list[float]:
        return self.positions

    def forecast(self) -> Forecast:
        values, seconds = sweeps(len(self.positions) * self.repeats, len(self.frequencies), self.if_bandwidth)
        if self.travel_per_degree:
            degrees = (max(self.positions) - min(self.positions)) / abs(self.travel_per_degree)
            seconds += turning_time(degrees, len(self.positions)) + len(self.positions) * self.settling_time
        return Forecast(values, seconds)

    def check(self, bench: ProbeBench) -> None:
        bench.analyser.check_parameters(["S21"])
        bench.analyser.check(self.frequencies, self.power)
        if bench.turntable and self.travel_per_degree:
            bench.turntable.check(
                self.positions[0] / self.travel_per_degree, self.positions[-1] / self.travel_per_degree
            )
        elif bench.turntable or self.travel_per_degree:
            raise InputError(
                "a driven loop needs both travel_per_degree in the plan and a turntable in the bench file; "
                "to move it by hand, give neither"
            )

    def prepare(self, bench: ProbeBench) -> Reading:
        limit = self.position_tolerance
        if bench.turntable and self.travel_per_degree:
            # Plain arithmetic, which every machine does alike: a reading must replay to the bit.
            degrees = bench.turntable.options.accuracy + bench.turntable.resolution / 2
            limit += degrees * self.travel_per_degree
        return Reading(**bench.analyser.options.model_dump(include={"linearity", "drift"}), angle=limit)

    def reference(self, bench: ProbeBench) -> Reading:
        return self.measure(bench, self._reference)

    def measure(self, bench: ProbeBench, step: float) -> Reading:
        position, from_one_side = step, True
        if bench.turntable and self.travel_per_degree:
            from_one_side = bench.turntable.move_to(step / self.travel_per_degree, self.overshoot)
            bench.clock.sleep(self.settling_time)
            position = bench.turntable.watched_angle() * self.travel_per_degree
        else:
            bench.analyser.set_output(False)
            request = f"Put the loop {step * 1e3:.5g} mm from the dipole's centre, and stand clear."
            bench.operator.ask(request, f"loop {step!r}")
        bench.analyser.configure(self.frequencies, self.power, self.if_bandwidth)
        s21 = np.array([bench.analyser.sweep("S21") for _ in range(self.repeats)])
        return Reading(target=step, position=position, from_one_side=from_one_side, s21=s21)

    def reduce(self, readings: Readings) -> Result:
        stops, references = ([self._stop(each) for each in part] for part in (readings.points, readings.references))
        accuracy, dipole = Accuracy(**readings.setups[0]), (self.dipole_length, self.resonance)
        result = reduce_current(
            np.array(self.frequencies), stops, references, accuracy, self.loop_repeatability, dipole
        )
        if cramped := [each["target"] for each in readings.points if not each["from_one_side"]]:
            result.warnings.append(
                f"the drive had no room for its overshoot at {cramped[0]:g} m; backlash may shift it"
            )
        return result

    def _stop(self, taken: Taken) -> Stop:
        return Stop(taken["target"] - self._reference, taken["position"], taken["s21"], taken.time, taken.stretch)
