from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rflab.analysis.antennas.gain import SUBSTITUTION, THREE_ANTENNA, THROUGH, Mounting, Site, Standard, reduce_gain
from rflab.analysis.antennas.patterns.scan import Accuracy
from rflab.analysis.networks.path_loss import correction_at, gap_in
from rflab.core import units
from rflab.core.arrays import SPEED_OF_LIGHT
from rflab.core.calibration import RunReference, Uses
from rflab.core.dataset import Result
from rflab.core.errors import InputError
from rflab.core.run import Reading
from rflab.core.settings import DecibelSpan, Fraction, Hertz, Metres, NotNegative, Unit
from rflab.procedures.base import Readings
from rflab.procedures.benches import AnalyserBench
from rflab.procedures.networks.swept import Swept

Dbi = Annotated[float, Unit("dBi")]

_CALLED = {"test": "the antenna under test", "standard": "the standard antenna", "far": "the far antenna"}
#: However small the antennas, their induction field counts within about this many wavelengths.
_LEAST_WAVELENGTHS = 2.0


class Gain(Swept):
    """An antenna's gain and realised gain, by substitution or by the three-antenna method."""

    name = "gain"

    method: Literal["substitution", "three-antenna"]
    """Against a standard antenna, or from the three pairs of three unknown ones."""
    distance: Metres
    """Between the antennas' phase centres."""
    distance_tolerance: Annotated[float, NotNegative, Unit("m")]
    """The limit of its error at each mounting, with the doubt about where the phase centres lie."""
    standard_gain: Annotated[list[tuple[Hertz, Dbi]], Field(min_length=1)] | Dbi | None = None
    """For substitution: the standard's gain apart from its mismatch, or [frequency, dBi] pairs to interpolate."""
    standard_gain_u: DecibelSpan | None = None
    """Its standard uncertainty: half of a certificate's 95 % figure."""
    antenna_size: Metres | None = None
    """The largest dimension of any of the antennas, for the far-field check."""
    range_ripple: DecibelSpan = 0.1
    """The limit of what reflections from the ground and the walls do to the level at each mounting.
    The default suits only a good chamber, so a plan that does not state it draws a warning."""
    path_loss: Annotated[RunReference | None, Uses("path-loss")] = None
    """For three antennas with no calibration: a path-loss run of the range's cables, in place of a through."""
    port_match: Fraction = 0.05
    """With no calibration: the limit of the reflection coefficient of each lead."""
    antenna_match: Fraction = 0.33
    """With no calibration: the limit of the reflection coefficient of each antenna."""

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        given = [key is not None for key in (self.standard_gain, self.standard_gain_u)]
        if self.method == "substitution" and not all(given):
            raise ValueError("substitution needs standard_gain and standard_gain_u")
        if self.method == "three-antenna" and any(given):
            raise ValueError("three antennas need no standard; take out standard_gain and standard_gain_u")
        if self.path_loss is not None and (self.method == "substitution" or self.calibration is not None):
            raise ValueError("substitution and a calibration each remove the cables already; take out path_loss")
        if self.distance_tolerance > self.distance / 4:
            raise ValueError("distance_tolerance is over a quarter of the distance; check its unit")
        if isinstance(self.standard_gain, list):
            known = [frequency for frequency, _ in self.standard_gain]
            if len(set(known)) < len(known):
                raise ValueError("standard_gain gives a frequency twice")
            if self.frequencies[0] < min(known) * (1 - 1e-9) or self.frequencies[-1] > max(known) * (1 + 1e-9):
                raise ValueError("the frequencies reach beyond those of standard_gain; add pairs, or narrow the sweep")
        return self

    def sweep_keys(self) -> dict[str, Any]:
        return {"s_parameters": ["S21"] if self.calibration is None else ["S11", "S21"]}

    def steps(self) -> list[tuple[str, str]]:
        if self.method == "substitution":
            return list(SUBSTITUTION)
        return [THROUGH] * (self.calibration is None and self.path_loss is None) + list(THREE_ANTENNA)

    def check(self, bench: AnalyserBench) -> None:
        if (calibration := self.applied("calibration")) and calibration.values["method"] == "sol":
            raise InputError(
                f'the vna-calibration of run {calibration.run} corrects only S11; use "enhanced-response" or "solt"'
            )
        if (path := self.applied("path_loss")) and (gap := gap_in(path.values, np.array(self.frequencies))):
            raise InputError(f"the path-loss of run {path.run} {gap}; measure it again at this plan's frequencies")
        super().check(bench)

    def cautions(self) -> list[str]:
        uncorrected = (
            "no calibration is applied, so the reflections are not known and only the realised gain is given; "
            'for the gain too, run vna-calibration and add calibration = "latest"'
        )
        found = [uncorrected] if self.calibration is None else super().cautions()
        waves = SPEED_OF_LIGHT / np.array(self.frequencies)
        needed = np.maximum(2 * (self.antenna_size or 0.0) ** 2 / waves, _LEAST_WAVELENGTHS * waves)
        if self.distance < needed.max():
            found.append(
                f"at {units.show(self.frequencies[needed.argmax()], 'Hz')} the far field begins at "
                f"{needed.max():.3g} m, so the gain at {self.distance:.3g} m has an error that the budget lacks; "
                "move the antennas apart"
            )
        if "range_ripple" not in self.model_fields_set:
            found.append(
                f"the plan states no range_ripple, so the uncertainty allows only {self.range_ripple:g} dB for "
                "reflections, as in a good chamber; the ground can add 6 dB to a level or take away far more, and so "
                "move a gain by several dB; raise and lower one antenna until the level has passed a highest and a "
                "lowest value, and state half of that swing as range_ripple"
            )
        return found

    def measure(self, bench: AnalyserBench, step: tuple[str, str]) -> Reading:
        if step == THROUGH:
            return self.sweep.read(bench, "Join the analyser's two leads with the through.", "connect through")
        near, far = (_CALLED.get(name, f"antenna {name}") for name in step)
        request = (
            f"Mount {near} on the lead of port 1 and {far} on that of port 2, "
            f"{units.show(self.distance, 'm')} apart, facing each other and polarised alike."
        )
        return self.sweep.read(bench, request, "pair {} {}".format(*step))

    def reduce(self, readings: Readings) -> Result:
        frequencies, first, path = np.array(self.frequencies), readings.setups[0], self.applied("path_loss")
        mountings = {
            step: Mounting(
                self.sweep.reduce(Readings([first], [], [point])).data,
                (self.drift_time + point.time - first.time) / 3600,
            )
            for step, point in zip(self.steps(), readings.points, strict=False)
        }
        site = Site(self.distance, self.distance_tolerance, self.range_ripple, self.port_match, self.antenna_match)
        standard = None if self.standard_gain is None else Standard(self.standard_gain, self.standard_gain_u or 0.0)
        cables = correction_at(path.values, frequencies) if path else None
        return reduce_gain(frequencies, mountings, site, Accuracy(**first), standard, cables)
