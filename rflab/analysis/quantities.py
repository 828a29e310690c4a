"""What `compare` can compare, and what counts as the error in each."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from rflab.core.arrays import DB_PER_NEPER, Array, from_db, wrap_degrees
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError, suggest
from rflab.core.uncertainty import Uncertainty

#: Relative to the peak. Below the first a phase means nothing; below the second a level is a computed zero.
_PHASE_NULL_DB, _LEVEL_NULL_DB = -40.0, -100.0


@dataclass(frozen=True)
class View:
    """One side of a comparison: `values` to show, and the uncertainty that they bring to the error."""

    values: Array
    errors: Uncertainty
    usable: Array


@dataclass(frozen=True)
class Quantity:
    name: str
    #: The column that both sides must have.
    column: str
    #: Of the error.
    unit: str
    view: Callable[[Dataset], View]
    error: Callable[[Array, Array], Array] = np.subtract
    #: Why a row may be unusable.
    unusable: str = "have no value"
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
    if (data.kind, name) == ("impedance", "impedance"):
        return Quantity(name, name, "ln", _impedance, _complex_log_ratio, "are zero")
    if not goes_by_ratio(data, name):
        return Quantity(name, name, unit, lambda d: View(d[name], d.errors(name), np.isfinite(d[name])))
    return Quantity(name, name, "ln", partial(_positive, name), _log_ratio, "are not above zero")


def _positive(name: str, data: Dataset) -> View:
    usable = data[name] > 0
    return View(data[name], data.errors(name).scaled(1 / np.where(usable, data[name], 1.0)), usable)


def _impedance(data: Dataset) -> View:
    size = np.abs(data["impedance"])
    return View(data["impedance"], data.errors("impedance").scaled(1 / np.where(size > 0, size, 1.0)), size > 0)


def _complex_log_ratio(measured: Array, computed: Array) -> Array:
    """The relative error of the magnitude, and as its imaginary part the error of the phase in radians."""
    with np.errstate(all="ignore"):
        return np.asarray(np.log(measured / computed))


def _log_ratio(measured: Array, computed: Array) -> Array:
    return np.asarray(np.log(np.maximum(measured, 1e-300)) - np.log(np.maximum(computed, 1e-300)))


def _less_rows(errors: Uncertainty, reference: Array) -> Uncertainty:
    """The uncertainty of `values - values[reference]`."""
    if not errors:
        return errors
    identity = sparse.eye_array(len(reference), format="csr")
    return errors.mapped(identity - identity[reference])


def _below_peak(data: Dataset) -> View:
    level, peak = data["level_db"], np.zeros(len(data), dtype=int)
    for _, rows in data.groups(["cut", "frequency"]):
        peak[rows] = rows[np.argmax(level[rows])]
    relative = level - level[peak]
    return View(relative, _less_rows(data.errors("level_db"), peak), relative > _LEVEL_NULL_DB)


def _field(data: Dataset) -> View:
    level = _below_peak(data)
    field = from_db(level.values)
    return View(field, level.errors.scaled(field / DB_PER_NEPER), np.isfinite(field))


def _phase(data: Dataset) -> View:
    """From the sample nearest to boresight that is no null."""
    usable = _below_peak(data).values > _PHASE_NULL_DB
    boresight = np.zeros(len(data), dtype=int)
    for _, rows in data.groups(["cut", "frequency"]):
        boresight[rows] = rows[np.argmin(np.abs(wrap_degrees(data["angle"][rows])) + 360 * ~usable[rows])]
    phase = wrap_degrees(data["phase"] - data["phase"][boresight])
    return View(phase, _less_rows(data.errors("phase"), boresight), usable)


def _clear_of_zero(name: str, data: Dataset) -> View:
    """A level or a phase means nothing where the S-parameter cannot be told from zero."""
    u = data.u("s")
    clear = np.abs(data["s"]) > (1e-12 if u is None else 3 * u) if "s" in data else True
    return View(data[name], data.errors(name), np.isfinite(data[name]) & clear)


def _turn(measured: Array, computed: Array) -> Array:
    return wrap_degrees(measured - computed)


_PATTERN = {
    "field": Quantity("field", "level_db", "", _field),
    "db": Quantity("db", "level_db", "dB", _below_peak, unusable="lie in an exact null"),
    "phase": Quantity("phase", "phase", "deg", _phase, _turn, "lie in a null"),
}
_NETWORK = {
    "db": Quantity("db", "level_db", "dB", partial(_clear_of_zero, "level_db"), unusable="cannot be told from zero"),
    "phase": Quantity("phase", "phase", "deg", partial(_clear_of_zero, "phase"), _turn, "cannot be told from zero"),
    "complex": Quantity("complex", "s", "", lambda d: View(d["s"], d.errors("s"), np.isfinite(d["s"]))),
}
_BY_KIND = {"pattern": _PATTERN, "network": _NETWORK}
