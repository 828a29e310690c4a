from collections.abc import Callable

import numpy as np

from rflab.analysis.networks.path_loss import gap_in
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Result
from rflab.core.errors import InputError
from rflab.core.run import Reading
from rflab.procedures.antennas.antenna_range import Aim, Cruise, Range
from rflab.procedures.antennas.pattern_plan import PatternPlan
from rflab.procedures.antennas.pattern_readings import PatternReadings
from rflab.procedures.base import Readings

#: Sweeps at boresight; their scatter gives the noise when the plan has no repeats.
_REFERENCE_SWEEPS = 5
#: In degrees: how well a person sets the far antenna's polarisation.
_BY_HAND = 1.0


class Pattern(PatternPlan):
    """An antenna's complex pattern: S21 against angle, relative to boresight."""

    name = "pattern"
    bench_type = Range

    def check(self, bench: Range) -> None:
        self._check_positioners(bench)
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

    def _check_positioners(self, bench: Range) -> None:
        bench.turntable.check(min(self.start, self.stop, 0.0), max(self.start, self.stop, 0.0))
        if self.mode == "continuous":
            bench.turntable.check_turning()
        if bench.tilt:
            bench.tilt.check(min(*self.elevations, 0.0), max(*self.elevations, 0.0))
        elif self.elevations != [0]:
            raise InputError("elevations need a second axis: give the bench a turntable in the role tilt")
        if bench.polariser:
            bench.polariser.check(0.0, 90.0 * self.cross_polar)

    def arrange(self, bench: Range) -> None:
        if self.cut == "vertical":
            hint = "Vertical cut: the antenna must lie on its side, with its top to the left as seen from behind it."
            bench.operator.tell(hint, "mount vertical")

    def prepare(self, bench: Range) -> Reading:
        bench.forget()
        if bench.generator:
            bench.analyser.configure(self.frequencies[:1], bandwidth=self.bandwidth, source=False)
        else:
            bench.analyser.configure(self.frequencies, self.power, self.bandwidth)
        stated = bench.analyser.options.model_dump(include={"linearity", "phase_linearity", "drift", "phase_drift"})
        return Reading(
            **stated,
            angle=bench.turntable.options.accuracy,
            resolution=bench.turntable.resolution,
            tilt=bench.tilt.options.accuracy + bench.tilt.resolution / 2 if bench.tilt else 0.0,
            polarisation=bench.polariser.options.accuracy + bench.polariser.resolution / 2
            if bench.polariser
            else _BY_HAND,
            positioners=bench.geometry(),
        )

    def reference(self, bench: Range) -> Reading:
        return self._read_at(bench, Aim(0.0), max(self.repeats, _REFERENCE_SWEEPS))

    def measure(self, bench: Range, step: Aim) -> Reading:
        if self.mode == "continuous":
            return self._read_in_passing(bench, step)
        return self._read_at(bench, step, self.repeats)

    def more_steps(self, readings: Callable[[], Readings]) -> list[Aim]:
        return PatternReadings(self, readings()).further_steps() if self.mode == "sparse" else []

    def reduce(self, readings: Readings) -> Result:
        return PatternReadings(self, readings).result()

    def rows_alone(self, readings: Readings) -> Dataset:
        return PatternReadings(self, readings).rows()

    def _read_at(self, bench: Range, aim: Aim, sweeps: int) -> Reading:
        bench.enter_cut(aim, self.overshoot, ask=self.cross_polar)
        bench.end_cruise()
        from_one_side = bench.turntable.move_to(aim.angle, self.direction * self.overshoot)
        bench.clock.sleep(self.settling_time)
        s21 = np.array([self._sweep(bench) for _ in range(sweeps)])
        angle = bench.turntable.watched_angle()
        bench.check_cut()
        return Reading(aim=list(aim), angle=angle, elevation=bench.elevation, from_one_side=from_one_side, s21=s21)

    def _read_in_passing(self, bench: Range, aim: Aim) -> Reading:
        bench.enter_cut(aim, self.overshoot, ask=self.cross_polar)
        if starting := bench.cruise is None:
            bench.cruise = Cruise(bench, aim.angle, self.angles[-1], self.direction * max(self.overshoot, 1e-9))
        assert bench.cruise
        if bench.cruise.reach(aim.angle) > max(self.step / 2, bench.turntable.resolution) and not starting:
            return Reading(aim=list(aim))
        began = bench.clock.now()
        s21 = np.array([self._sweep(bench) for _ in range(self.repeats)])
        times = np.array([began, bench.clock.now()])
        _, angle = bench.cruise.look()
        bench.check_cut()
        return Reading(
            aim=list(aim),
            angle=angle,
            elevation=bench.elevation,
            from_one_side=bench.cruise.from_one_side or not starting,
            s21=s21,
            times=times,
            polls=bench.cruise.polls(),
        )

    def _sweep(self, bench: Range) -> Array:
        if not bench.generator:
            return bench.analyser.sweep("S21")
        values = []
        for frequency in self.frequencies:
            bench.generator.emit(frequency, self.power)
            bench.analyser.tune([frequency])
            values.append(bench.analyser.sweep("S21"))
        return np.concatenate(values)
