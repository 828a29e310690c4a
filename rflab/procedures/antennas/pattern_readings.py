"""A pattern run's readings to its result."""

from dataclasses import replace
from functools import cached_property, partial
from itertools import groupby

import numpy as np

from rflab.analysis.antennas.patterns.directivity import directivity_metrics
from rflab.analysis.antennas.patterns.gating import Gate
from rflab.analysis.antennas.patterns.metrics import read_cuts
from rflab.analysis.antennas.patterns.pattern_grid import ErrorsAt, PatternGrid
from rflab.analysis.antennas.patterns.positioners import Positioners
from rflab.analysis.antennas.patterns.reflections.cover import Gated, ReflectionCover, Stated
from rflab.analysis.antennas.patterns.reflections.sampled_field import SampledField
from rflab.analysis.antennas.patterns.result import cross_polar_metrics, scanned_pattern
from rflab.analysis.antennas.patterns.scan import Accuracy, Scan, Stop
from rflab.analysis.antennas.patterns.sparse import SparseCut, fill_in
from rflab.analysis.antennas.patterns.turning import angles_at
from rflab.analysis.networks.path_loss import correction_at
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric, Result
from rflab.core.grid import Cells
from rflab.core.uncertainty import Uncertainty
from rflab.procedures.antennas.antenna_range import Aim
from rflab.procedures.antennas.pattern_plan import PatternPlan
from rflab.procedures.base import Readings, Taken


class PatternReadings:
    """Making one does little more than average each stop's sweeps. The rest is done when it is asked for."""

    def __init__(self, plan: PatternPlan, readings: Readings) -> None:
        self._plan, self._readings = plan, readings
        stated = dict(readings.setups[0])
        self._positioners = Positioners(plan.cut, **stated.pop("positioners", {}))
        self._frequencies, self._accuracy = np.array(plan.frequencies), Accuracy(**stated)
        self._points = [point for point in readings.points if "s21" in point]
        direct = readings.references[0]["s21"].mean(axis=0)
        self._gate = Gate(self._frequencies, plan.gate, direct) if plan.gate else None
        self._raw_stops = self._while_turning() if plan.mode == "continuous" else list(map(self._stop, self._points))
        self._raw_references = list(map(self._stop, readings.references))
        self._stops = self._through_gate(self._raw_stops)
        self._scan = Scan(self._stops, self._through_gate(self._raw_references), self._accuracy)
        path = plan.applied("path_loss")
        self._correction = correction_at(path.values, self._frequencies) if path else None
        self._tilted = any(Aim(*point["aim"]).elevation for point in self._points)
        self._scanned = scanned_pattern(self._scan, self._stops, self._frequencies, self._correction, self._tilted)

    def further_steps(self) -> list[Aim]:
        """More stops for each sparse cut that its checks do not confirm."""
        steps, angles = [], self._plan.angles
        for rows, cut in self._sparse_cuts():
            _, elevation, cross = self._points[rows[0] // len(self._frequencies)]["aim"]
            steps += [Aim(angles[i], elevation, cross) for i in cut.further_stops()]
        return steps

    def rows(self) -> Dataset:
        """The result's data alone."""
        pattern, _ = self._filled
        errors: dict[str, ErrorsAt] = {name: partial(self._errors, name) for name in pattern.errors}
        return self._positioners.in_antenna_frame(replace(pattern, errors=errors))

    def result(self) -> Result:
        _, doubts_of_filling = self._filled
        warnings, metrics = self._scan.warnings() + doubts_of_filling, []
        if self._plan.mode == "continuous":
            metrics.append(Metric("blur", max(stop.blur for stop in self._stops), None, "deg"))
            if missed := len(self._readings.points) - len(self._points):
                warnings.append(
                    f"the table outran the sweep at {missed} angles; slow it, or widen step or if_bandwidth"
                )
        taken = self._points + self._readings.references
        if cramped := sorted({reading["aim"][0] for reading in taken if not reading["from_one_side"]}):
            warnings.append(f"a limit left no room for the overshoot at {cramped[0]:g} deg, so backlash may shift it")
        reflections = self._reflections
        if self._correction:
            levels = self._scan.boresight_metrics(self._plan.cut, self._frequencies, self._correction)
            metrics += reflections.added_to_boresight_levels(levels, self._plan.cut)
        metrics += self._scan.drift_metrics(self._plan.cut, self._frequencies) + reflections.metrics()
        data, assumptions = self.rows(), self._positioners.assumptions(self._tilted)
        cuts = read_cuts(data)
        of_pattern = cuts.metrics + directivity_metrics(data, cuts.metrics) + cross_polar_metrics(data, cuts.metrics)
        return Result(data, of_pattern + metrics, warnings + cuts.warnings + reflections.warnings(), assumptions)

    def _errors(self, column: str, cells: Cells) -> Uncertainty:
        pattern, _ = self._filled
        errors = pattern.errors[column](cells)
        return errors + self._echoes[column](cells) if column in self._echoes else errors

    @cached_property
    def _echoes(self) -> dict[str, ErrorsAt]:
        """Only after the filling in: an echo is as smooth as the pattern, so it must not excuse a check that misses."""
        pattern, _ = self._filled
        return self._reflections.errors(self._plan.cut, None if pattern is self._scanned else SampledField.of(pattern))

    def _stop(self, reading: Taken) -> Stop:
        target, elevation, cross = reading["aim"]
        cut = self._positioners.cut_name(elevation, cross)
        return Stop(target, reading["angle"], reading["s21"], reading.time, reading.stretch, cut, reading["elevation"])

    def _through_gate(self, stops: list[Stop]) -> list[Stop]:
        return [stop._replace(s21=self._gate(stop.s21)) for stop in stops] if self._gate else stops

    @cached_property
    def _reflections(self) -> ReflectionCover:
        plan, gated = self._plan, None
        if self._gate:
            gated = Gated(self._gate, Scan(self._raw_stops, self._raw_references, self._accuracy))
        stated = Stated(plan.reflectivity, plan.antenna_size, plan.antenna_radius)
        return ReflectionCover(SampledField.of(self._scanned, self._scan.field), self._scan, stated, gated)

    def _while_turning(self) -> list[Stop]:
        stops = []
        for _, turn in groupby(self._points, key=lambda point: (point.stretch, point["aim"][1:])):
            points = list(turn)
            found = angles_at([p["times"] for p in points], [p["polls"] for p in points], self._accuracy.resolution)
            stops += [
                self._stop(p)._replace(angle=angle, blur=blur) for p, (angle, blur) in zip(points, found, strict=True)
            ]
        return stops

    def _sparse_cuts(self) -> list[tuple[Array, SparseCut]]:
        sampling, place = self._plan.sampling, {angle: i for i, angle in enumerate(self._plan.angles)}
        data, count, cuts = self._scanned.dataset(), len(self._frequencies), []
        for _, rows in data.groups(["cut"]):
            places = [place[self._stops[row // count].target] for row in rows[::count]]
            cuts.append((rows, SparseCut(sampling, data.take(rows), places)))
        return cuts

    @cached_property
    def _filled(self) -> tuple[PatternGrid, list[str]]:
        """The pattern with the angles between a sparse scan's stops, and the warnings that go with those."""
        if self._plan.mode != "sparse":
            return self._scanned, []
        cuts, warnings = self._sparse_cuts(), []
        radius = max(cut.apparent_radius() or 0.0 for _, cut in cuts)
        refined = any(cut.level for _, cut in cuts)
        if refined or radius:
            sign = f"the pattern's harmonics reach as if from {radius:.2g} m" if radius else "the checks missed"
            outcome = "more stops were taken" if refined else "the stops' margin covered it, as the checks confirm"
            # No echo does this: whatever stands still around the table adds only harmonics that the antenna has.
            warnings.append(f"antenna_radius is too small, or a cable or the mount radiates too: {sign}; {outcome}")
        # A cut that is not confirmed gives only what was measured.
        confirmed = [(rows, cut) for rows, cut in cuts if cut.level is not None and not cut.further_stops()]
        if len(confirmed) < len(cuts):
            warnings.append("the run stopped before its stops were confirmed, so nothing is interpolated there")
        return PatternGrid.of(fill_in(self._scanned.dataset(), confirmed), self._frequencies), warnings
