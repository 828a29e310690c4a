"""What a plan for an antenna pattern may say, and what follows from that alone."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from rflab.analysis.antennas.patterns import gating
from rflab.analysis.antennas.patterns.sampling import Sampling
from rflab.core import units
from rflab.core.arrays import SPEED_OF_LIGHT
from rflab.core.calibration import RunReference, Uses
from rflab.core.settings import (
    AngleSpan,
    Ascending,
    Count,
    Dbm,
    Decibels,
    Degrees,
    Frequencies,
    Hertz,
    Metres,
    Positive,
    Seconds,
    sweep_of,
)
from rflab.procedures.antennas.antenna_range import Aim
from rflab.procedures.base import Procedure
from rflab.procedures.forecast import Forecast, Forecasting, sweeps, turning_time

_MAX_STOPS = 200_000
#: In dB.
_LOUDEST_RANGE = -3.0
_QUIETEST_RANGE = -200.0


class PatternPlan(Procedure, Forecasting):
    frequencies: Frequencies
    """A list, or { start, stop, points }."""
    start: Degrees = -180.0
    """This and stop are readings of the table. Turned clockwise by a, it shows the far antenna the azimuth -a."""
    stop: Degrees = 180.0
    step: Annotated[Degrees, Positive] = 5.0
    power: Dbm | None = None
    """The source's level; by default, whatever it is set to."""
    cut: Literal["horizontal", "vertical"] = "horizontal"
    """For "vertical", lay the antenna on its side, with its top to the left as seen from behind it."""
    mode: Literal["step", "sparse", "continuous"] = "step"
    """Stop at every angle; stop at a few and interpolate; or sweep while turning."""
    antenna_radius: Metres | None = None
    """For "sparse": how far from the axis the antenna reaches."""
    elevations: Annotated[list[Degrees], Ascending, sweep_of("deg")] = [0.0]
    """A cut at each of these readings; needs a second turntable in the role tilt."""
    cross_polar: bool = False
    """Repeat each cut with the far antenna turned by 90 degrees."""
    repeats: Count = 1
    """Sweeps at each stop."""
    if_bandwidth: Hertz | None = None
    """By default 100 Hz, or for many frequencies up to 1 kHz, so that a sweep takes little longer than 0.1 s."""
    gate: Annotated[Seconds, Positive] | None = None
    """The width of a time gate around the direct path, which removes the reflections that arrive later."""
    reflectivity: Decibels | None = None
    """The range's reflections against the direct path, such as "-35 dB". With a gate, count only what passes it."""
    settling_time: Seconds = 0.5
    """The wait after each move, for the antenna to stop swaying."""
    overshoot: AngleSpan = 2.0
    """The run-up that takes up the backlash, so that each stop is reached from the same side."""
    distance: Metres | None = None
    """Between the antennas, for the far-field check."""
    antenna_size: Metres | None = None
    """The antenna's largest dimension, for the far-field check and to tell echoes from its own pattern."""
    path_loss: Annotated[RunReference | None, Uses("path-loss")] = None
    """The number of a path-loss run, or "latest". Adds the absolute level, corrected for that loss."""

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if abs(self.stop - self.start) / self.step * len(self.elevations) > _MAX_STOPS:
            raise ValueError(f"a step of {self.step:g} deg makes more than {_MAX_STOPS} stops")
        if self.distance is not None and self.antenna_size is None:
            raise ValueError("the far-field check needs both distance and antenna_size")
        if self.reflectivity is not None and not _QUIETEST_RANGE <= self.reflectivity <= _LOUDEST_RANGE:
            raise ValueError(
                "reflectivity is the level of the reflections against the direct path, "
                f'so it must lie between {_QUIETEST_RANGE:g} and {_LOUDEST_RANGE:g} dB, such as "-35 dB"'
            )
        if self.mode == "sparse" and self.antenna_radius is None:
            raise ValueError('mode "sparse" needs antenna_radius: how far from the axis the antenna reaches')
        if max(map(abs, self.elevations)) > 90 or (self.cut == "vertical" and self.elevations != [0]):
            raise ValueError("elevations must lie within +/-90 deg, with the antenna upright")
        if self.gate:
            self._check_gate(self.gate)
        return self

    def _check_gate(self, gate: float) -> None:
        spacing = np.diff(self.frequencies)
        if not gating.evenly_swept(np.array(self.frequencies)):
            raise ValueError(f"a gate needs at least {gating.LEAST_FREQUENCIES} evenly spaced frequencies")
        if gate < (least := gating.RESOLUTION / spacing.sum()):
            raise ValueError(f"this span resolves no gate below {units.show(least, 's', 3)}; widen either")
        if gate > (most := 0.5 / spacing[0]):
            raise ValueError(f"with these points a gate above {units.show(most, 's', 3)} shuts out little; add points")

    @property
    def bandwidth(self) -> float:
        return self.if_bandwidth or (
            100.0 if len(self.frequencies) <= 12 else 300.0 if len(self.frequencies) <= 36 else 1000.0
        )

    @property
    def direction(self) -> int:
        return 1 if self.stop >= self.start else -1

    @property
    def angles(self) -> list[float]:
        count = math.floor(abs(self.stop - self.start) / self.step + 1e-9) + 1
        return [round(self.start + self.direction * self.step * i, 9) for i in range(count)]

    @property
    def sampling(self) -> Sampling:
        return Sampling(np.array(self.angles), self.antenna_radius or 0.0, self.frequencies[-1])

    def steps(self) -> list[Aim]:
        angles = self.angles
        if self.mode == "sparse":
            angles = [angles[i] for i in self.sampling.stops(0)]
        crosses = (False, True)[: 1 + self.cross_polar]
        return [Aim(angle, elevation, cross) for cross in crosses for elevation in self.elevations for angle in angles]

    def forecast(self) -> Forecast:
        """A sparse pattern may add stops to these."""
        points, cuts = len(self.steps()), len(self.elevations) * (1 + self.cross_polar)
        swept = sweeps(points * self.repeats, len(self.frequencies), self.bandwidth)
        span = abs(self.stop - self.start)
        # From boresight to the start, along each cut and back between them, and to boresight again.
        travel = abs(self.start) + (2 * cuts - 1) * span + abs(self.stop)
        if self.mode == "continuous":
            return Forecast(swept.values, turning_time(travel, moves=4 * cuts))
        return Forecast(swept.values, swept.seconds + turning_time(travel, points) + points * self.settling_time)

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
