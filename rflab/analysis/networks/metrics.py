"""A few figures for each S-parameter, and limit lines."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rflab.core import units
from rflab.core.arrays import Array, to_db
from rflab.core.dataset import Dataset, Metric, Result
from rflab.core.network import is_reflection
from rflab.core.settings import Decibels, Hertz, Number, Settings

Parameter = Literal["S11", "S21", "S12", "S22"]


def network_metrics(data: Dataset) -> list[Metric]:
    metrics = []
    known = data.take(np.isfinite(data["s"]))
    for at, rows in known.groups(["parameter"]):
        level = known["level_db"][rows]
        least, most = known.take(rows[[np.argmin(level)]]), known.take(rows[[np.argmax(level)]])
        if is_reflection(at["parameter"]):
            metrics += [
                _metric("max_return_loss", least, "return_loss"),
                _metric("min_vswr", least, "vswr"),
                _metric("resistance", least, "impedance"),
                _metric("reactance", least, "impedance", -1j),
                _metric("min_return_loss", most, "return_loss"),
                _metric("max_vswr", most, "vswr"),
            ]
        else:
            metrics += [_metric("max_level", most, "level_db"), _metric("min_level", least, "level_db")]
    return [metric for metric in metrics if np.isfinite(metric.value or 0.0)]


def reference_of(z0: complex) -> dict[str, str]:
    """The part of a metric's `at` that names its reference impedance, without which a VSWR means nothing."""
    ohms = f"{z0.real:.4g}{z0.imag:+.4g}j" if z0.imag else f"{z0.real:.6g}"
    return {"reference": f"against {ohms} ohm"}


def _metric(name: str, row: Dataset, column: str, turn: complex = 1.0) -> Metric:
    parameter = str(row["parameter"][0])
    at = {"parameter": parameter, "frequency": float(row["frequency"][0])}
    if is_reflection(parameter) and column != "impedance":
        at |= reference_of(row["z0"][0])
    budget = {source: share[0] for source, share in row.errors(column).budget().items()}
    return Metric.of(name, (turn * row[column][0]).real, row.units[column], at, budget)


class Limit(Settings):
    """Bounds on one parameter's level over a band."""

    parameter: Parameter
    start: Hertz | None = None
    stop: Hertz | None = None
    min: Decibels | None = None
    max: Decibels | None = None
    max_vswr: Annotated[Number, Field(gt=1)] | None = None

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if self.min is None and self.max is None and self.max_vswr is None:
            raise ValueError("give min, max or max_vswr")
        if self.max_vswr is not None and not is_reflection(self.parameter):
            raise ValueError(f"{self.parameter} is no reflection, so it has no VSWR; use min or max")
        if is_reflection(self.parameter) and self.min is None and (self.max or 0) > 0:
            raise ValueError(f'max bounds the level, not the return loss; write max = "{-(self.max or 0):g} dB"')
        if self.bounds[0] > self.bounds[1]:
            raise ValueError("min lies above the upper limit, so nothing could pass")
        return self

    @property
    def bounds(self) -> tuple[float, float]:
        by_vswr = float(to_db((self.max_vswr - 1) / (self.max_vswr + 1))) if self.max_vswr else np.inf
        return -np.inf if self.min is None else self.min, min(by_vswr, np.inf if self.max is None else self.max)

    def covers(self, frequencies: Array) -> Array:
        return (frequencies >= (self.start or 0) * (1 - 1e-9)) & (frequencies <= (self.stop or np.inf) * (1 + 1e-9))


def judge_limits(data: Dataset, limits: Sequence[Limit]) -> Result:
    """The data with the lines as columns, each limit's least margin, and whether all of them passed."""
    if not limits:
        return Result(data)
    lower, upper, metrics, warnings = np.full(len(data), np.nan), np.full(len(data), np.nan), [], []
    for number, limit in enumerate(limits, 1):
        rows = (data["parameter"] == limit.parameter) & limit.covers(data["frequency"])
        band, (low, high) = data.take(rows), limit.bounds
        lower[rows], upper[rows] = np.fmax(lower[rows], low), np.fmin(upper[rows], high)
        margins = np.minimum(band["level_db"] - low, high - band["level_db"])
        worst = _metric("limit_margin", band.take(np.argmin(margins, keepdims=True)), "level_db")
        metrics.append(replace(worst, value=float(margins.min()), at=worst.at | {"limit": f"limit {number}"}))
        place = units.show_place(worst.at, data.units)
        if margins.min() < 0:
            warnings.append(f"limit {number} fails by {-margins.min():.3g} dB at {place}")
        elif np.any(margins < band.errors("level_db").expanded()):
            warnings.append(f"limit {number} passes, but by less than the 95 % uncertainty")
    passed = Metric("limits_passed", float(all((metric.value or 0.0) >= 0 for metric in metrics)))
    lines = {name: np.where(np.isinf(v), np.nan, v) for name, v in (("lower_limit", lower), ("upper_limit", upper))}
    data = replace(data, columns=data.columns | lines, units=data.units | dict.fromkeys(lines, "dB"))
    return Result(data, [passed, *metrics], warnings)
