"""What `compare` can compare, and what counts as the error in each."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np
from scipy import sparse

from rflab.core.arrays import DB_PER_NEPER, NULL_DB, Array, from_db, wrap_degrees
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError, suggest
from rflab.core.uncertainty import Uncertainty

#: Relative to the peak. Below the first a phase means nothing; below the second a level is a computed zero.
_PHASE_NULL_DB, _LEVEL_NULL_DB = -40.0, -100.0
#: The direction that phases count from has a field of this many standard uncertainties, since its error is in all.
_CLEAR_REFERENCE = 6.0
#: A share of a value that is no more than the rounding of a computation.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Linear:
    """Values on a scale whose zero means no signal, and on which noise adds: volts, or the field behind a level."""

    values: Array
    errors: Uncertainty

    @cached_property
    def u(self) -> Array:
        """Zero where it is not known."""
        return np.nan_to_num(self.errors.standard()) if self.errors else np.zeros(len(self.values))


@dataclass(frozen=True)
class View:
    """One side of a comparison: `values` to show, and the uncertainty that they bring to the error."""

    values: Array
    errors: Uncertainty
    #: False in a null so deep that a level or a phase means nothing, whatever the noise.
    usable: Array
    linear: Linear | None = None
    #: For each row of a pattern, the row that it counts from: the peak of its cut, or for a phase, boresight.
    reference: Array | None = None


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


def quantity_of(data: Dataset, name: str | None, offered: Collection[str] = ()) -> Quantity:
    """The quantity called `name`, or else the first of this data's that the other side has `offered`."""
    choices = _BY_KIND.get(data.kind) or {c: _plain_quantity(data, c) for c in _numeric(data)}
    if not choices:
        raise InputError(f"this {data.kind} has no numbers to compare")
    if name is not None and name not in choices:
        raise InputError(f"a {data.kind} has no quantity '{name}'; {suggest(name, choices)}")
    shared = [each for each in choices if each in offered and data.kind not in _BY_KIND]
    return choices[name or (shared or list(choices))[0]]


def _numeric(data: Dataset) -> list[str]:
    return [name for name in data.quantities if data[name].dtype.kind in "fi" or _is_complex(data, name)]


def _is_complex(data: Dataset, name: str) -> bool:
    """A measured run's complex columns are compared through the real ones that follow from them."""
    return data.kind in ("impedance", "table") and data[name].dtype.kind == "c"


def goes_by_ratio(data: Dataset, name: str) -> bool:
    """Positive quantities do, and a loss even in dB. Levels, angles and what changes sign go by their difference."""
    if data.kind == "waveform" or (data.kind, name) == ("impedance", "reactance"):
        return False
    if data[name].dtype.kind == "c" or (name != "loss" and data.units.get(name, "").startswith(("dB", "deg"))):
        return False
    return (data.kind, name) == ("core-loss", "loss") or bool(np.sum(data[name] <= 0) <= len(data) / 4)


def _plain_quantity(data: Dataset, name: str) -> Quantity:
    unit = data.units.get(name, "")
    if (data.kind, name) == ("impedance", "impedance") or goes_by_ratio(data, name):
        return Quantity(name, name, "ln", "ratio", partial(_by_ratio, name), log_ratio)
    return Quantity(name, name, unit, "difference", partial(_by_difference, name))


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


def _less_rows(errors: Uncertainty, reference: Array) -> Uncertainty:
    """The uncertainty of `values - values[reference]`."""
    if not errors:
        return errors
    identity = sparse.eye_array(len(reference), format="csr")
    return errors.mapped(identity - identity[reference])


def _magnitude(level: Array, errors: Uncertainty) -> Linear:
    magnitude = from_db(level)
    return Linear(magnitude, errors.scaled(magnitude / DB_PER_NEPER))


def _below_peak(data: Dataset) -> View:
    level, peak = data["level_db"], np.zeros(len(data), dtype=int)
    for _, rows in data.groups(["cut", "frequency"]):
        peak[rows] = rows[np.argmax(level[rows])]
    # A field of zero stays zero. Else a fit could make a back lobe of it, by shrinking the rest of the pattern.
    relative = np.where(level <= NULL_DB + 1e-6, NULL_DB, level - level[peak])
    errors = _less_rows(data.errors("level_db"), peak)
    shown, usable = np.maximum(relative, _LEVEL_NULL_DB), relative > _LEVEL_NULL_DB
    return View(shown, errors, usable, _magnitude(relative, errors), peak)


def _field(data: Dataset) -> View:
    level = _below_peak(data)
    assert level.linear is not None
    field = level.linear.values
    return replace(level, values=field, errors=level.linear.errors, usable=np.isfinite(field))


def _phase(data: Dataset, reference: Array | None = None) -> View:
    """Each row's phase, less that of its `reference` row."""
    level = _below_peak(data)
    usable = level.values > _PHASE_NULL_DB
    reference = _nearest_boresight(data, usable) if reference is None else reference
    phase = wrap_degrees(data["phase"] - data["phase"][reference])
    return View(phase, _less_rows(data.errors("phase"), reference), usable, level.linear, reference)


def _nearest_boresight(data: Dataset, usable: Array) -> Array:
    """For each row, the usable row of its cut that is nearest to boresight."""
    nearest = np.zeros(len(data), dtype=int)
    for _, rows in data.groups(["cut", "frequency"]):
        nearest[rows] = rows[np.argmin(np.abs(wrap_degrees(data["angle"][rows])) + 360 * ~usable[rows])]
    return nearest


def with_common_reference(quantity: Quantity, measured: Dataset, computed: Dataset) -> Quantity:
    """A pattern's phases count from one direction, which must be the same on both sides and a null on neither."""
    if (measured.kind, quantity.scale) != ("pattern", "phase"):
        return quantity
    usable = np.ones(len(measured), dtype=bool)
    for side in map(_phase, (measured, computed)):
        assert side.linear is not None
        usable &= side.usable & (side.linear.values > _CLEAR_REFERENCE * side.linear.u)
    return replace(quantity, view=partial(_phase, reference=_nearest_boresight(measured, usable)))


def _of_network(name: str, data: Dataset) -> View:
    values, errors = data[name], data.errors(name)
    if "level_db" not in data:
        return View(values, errors, np.isfinite(values))
    magnitude = _magnitude(data["level_db"], data.errors("level_db"))
    return View(values, errors, magnitude.values > ROUNDING, magnitude)


def _turn(measured: Array, computed: Array) -> Array:
    return wrap_degrees(measured - computed)


_PATTERN = {
    "field": Quantity("field", "level_db", "", "field", _field),
    "db": Quantity("db", "level_db", "dB", "level", _below_peak),
    "phase": Quantity("phase", "phase", "deg", "phase", _phase, _turn),
}
_NETWORK = {
    "db": Quantity("db", "level_db", "dB", "level", partial(_of_network, "level_db")),
    "phase": Quantity("phase", "phase", "deg", "phase", partial(_of_network, "phase"), _turn),
    "complex": Quantity("complex", "s", "", "difference", partial(_by_difference, "s")),
}
_BY_KIND = {"pattern": _PATTERN, "network": _NETWORK}
