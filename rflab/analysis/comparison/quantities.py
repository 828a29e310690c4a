"""What `compare` can compare, and what counts as the error in each."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from rflab.analysis.comparison.blocks import scaled, standard_of
from rflab.core.arrays import DB_PER_NEPER, Array, from_db, wrap_degrees
from rflab.core.dataset import Dataset
from rflab.core.uncertainty import Uncertainty

#: A share of a value that is no more than the rounding of a computation.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Linear:
    """Values on a scale whose zero means no signal, and on which noise adds: volts, or the field behind a level."""

    values: Array
    errors: Uncertainty

    @cached_property
    def standard(self) -> Array:
        """The standard uncertainty, or zero if there is none."""
        count = len(self.values)
        return standard_of(self.errors, count) if self.errors else np.broadcast_to(0.0, count)

    @cached_property
    def u(self) -> Array:
        """The same, with zero where it is not known."""
        return self.standard if np.isfinite(self.standard).all() else np.nan_to_num(self.standard)


@dataclass(frozen=True)
class View:
    """One side of a comparison: `values` to show, and the uncertainty that they bring to the error."""

    values: Array
    errors: Uncertainty
    #: False in a null so deep that a level or a phase means nothing, whatever the noise.
    usable: Array
    linear: Linear | None = None
    #: Where values are relative, the row that each counts from: the peak of its cut, or for a phase, boresight.
    reference: Array | None = None

    @cached_property
    def has_finite_errors(self) -> Array:
        """For each row. It is true also if there is no uncertainty at all."""
        is_linear = self.linear is not None and self.linear.errors is self.errors
        same = self.linear if self.linear and is_linear else Linear(self.values, self.errors)
        return np.asarray(np.isfinite(same.standard))


@dataclass(frozen=True)
class Quantity:
    name: str
    #: The column that both sides must have.
    column: str
    #: Of the error.
    unit: str
    #: "field", "level" and "phase" are those of a wave, which has nulls.
    scale: Literal["difference", "ratio", "field", "level", "phase"]
    view: Callable[[Dataset], View]
    error: Callable[[Array, Array], Array] = np.subtract
    #: Which of the run's rows to compare, if not all.
    wanted: Callable[[Dataset], Array] | None = None
    #: Where the view of one side depends on the other: given the measured and the computed, the `view` of both.
    common_view: Callable[[Dataset, Dataset], Callable[[Dataset], View]] | None = None

    def for_sides(self, measured: Dataset, computed: Dataset) -> "Quantity":
        return replace(self, view=self.common_view(measured, computed)) if self.common_view else self


def by_difference(column: str, unit: str, name: str | None = None) -> Quantity:
    """The error is measured - computed."""
    return Quantity(name or column, column, unit, "difference", partial(_by_difference, column))


def by_ratio(column: str) -> Quantity:
    """The error is ln(measured/computed)."""
    return Quantity(column, column, "ln", "ratio", partial(_by_ratio, column), log_ratio)


def _by_difference(name: str, data: Dataset) -> View:
    values, errors = data[name], data.errors(name)
    # Zero decibels or degrees is a value like any other, and not the lack of a signal.
    has_zero = not data.units.get(name, "").startswith(("dB", "deg"))
    return View(values, errors, np.isfinite(values), Linear(values, errors) if has_zero else None)


def _by_ratio(name: str, data: Dataset) -> View:
    values, errors = data[name], data.errors(name)
    size = np.abs(values) if np.iscomplexobj(values) else values
    relative = errors.scaled(1 / np.where(size == 0, 1.0, size))
    return View(values, relative, np.isfinite(values), Linear(values, errors))


def has_log_ratio(measured: Array, computed: Array) -> Array:
    """Real values need the same sign for that, and complex ones must not be zero."""
    if np.iscomplexobj(measured):
        return np.asarray((measured != 0) & (computed != 0))
    return np.asarray(np.sign(measured) * np.sign(computed) > 0)


def both_zero(measured: Array, computed: Array) -> Array:
    """To within the rounding of a computation, which gives 1e-16 for sin(pi)."""
    return np.asarray((measured == 0) & (np.abs(computed) <= ROUNDING * np.abs(measured).max()))


def log_ratio(measured: Array, computed: Array) -> Array:
    """ln(measured/computed). Of complex values, its imaginary part is the error of the phase in radians.

    Where there is no such logarithm, this is the difference over the larger value, whose size is from 1 to 2.
    """
    with np.errstate(all="ignore"):
        logarithm = np.log(measured / computed)
        instead = (measured - computed) / np.maximum(np.abs(measured), np.abs(computed))
    instead = np.where(both_zero(measured, computed), 0.0, instead)
    return np.where(has_log_ratio(measured, computed), logarithm, instead)


def magnitude_of(level: Array, errors: Uncertainty) -> Linear:
    """From a level L in dB and its errors: m = 10^(L/20), so dm = m dL ln(10)/20."""
    magnitude = from_db(level)
    return Linear(magnitude, scaled(errors, magnitude, 1 / DB_PER_NEPER))


def turn_between(measured: Array, computed: Array) -> Array:
    """The error of a phase in degrees, the short way round."""
    return wrap_degrees(measured - computed)
