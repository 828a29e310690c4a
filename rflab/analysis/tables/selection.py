"""`--where`: some of a run's rows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rflab.analysis.kinds import kind_of
from rflab.analysis.tables.axes import rows_with, values_of
from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError

#: Tables often hold a frequency as it was measured, such as 50020 Hz for 50 kHz.
_NEAR = 0.002


def select(data: Dataset, where: Mapping[str, Any]) -> Dataset:
    """Each condition is a value, or a range as "low..high" or a pair.

    For an axis that the run does not know at all, such as a file's missing frequency, a value states it.
    """
    kind = kind_of(data)
    for name, wanted in where.items():
        if name in kind.optional_axes and name not in data:
            unknown = data.columns | {name: np.full(len(data), np.nan)}
            data = replace(
                data, axes=(*data.axes, name), columns=unknown, units=data.units | {name: kind.optional_axes[name]}
            )
        column, unit = values_of(data, name), data.units.get(name, "")
        if column.dtype.kind == "U":
            chosen = np.char.lower(column) == str(wanted).lower()
        else:
            low, high = _bounds(name, wanted, unit)
            if name in data.axes and low == high and np.isnan(column).all():
                data = replace(data, columns=data.columns | {name: np.full(len(data), low)})
                continue
            chosen = _within(column, low, high) | kind.also_selected(name, column, low, high)
        if not chosen.any():
            raise InputError(f"no point has {name} = {wanted}; the run has {present(column, unit)}")
        data = data.take(rows_with(data, name, chosen))
    return data


def rows_where(data: Dataset, where: Mapping[str, Any]) -> Array:
    """The rows that `select` would keep, as a mask."""
    numbered = replace(data, columns=data.columns | {"": np.arange(len(data))}, uncertainty={})
    kept = np.zeros(len(data), dtype=bool)
    kept[select(numbered, where)[""]] = True
    return kept


def near_misses(selected: Dataset, where: Mapping[str, Any]) -> list[str]:
    """A warning for each value for which `select` took a clearly different one."""
    found = []
    for name, wanted in where.items():
        if (values := values_of(selected, name)).dtype.kind == "f":
            low, high = _bounds(name, wanted, unit := selected.units.get(name, ""))
            if low == high and np.abs(values - low).min() > 0.01 * abs(low):
                found.append(f"for {name} = {wanted}, the points at {present(values, unit)} were taken")
    return found


def select_in_both(data: Dataset, other: Dataset, where: Mapping[str, Any]) -> tuple[Dataset, Dataset, list[str]]:
    """As `select` on the first, with any warnings. "cut=a,b" picks the cut a in it, and b in the other."""
    ours, _, theirs = (part.strip() for part in str(where.get("cut", "")).partition(","))
    if not theirs:
        return select(data, where), other, []
    data, other = select(data, {**where, "cut": ours}), select(other, {"cut": theirs})
    return data, *kind_of(data).laid_over(data, other, (ours, theirs))


def _bounds(name: str, wanted: Any, unit: str) -> tuple[float, float]:
    ends = wanted.split("..") if isinstance(wanted, str) else wanted if isinstance(wanted, tuple | list) else [wanted]
    try:
        if len(ends) > 2:
            raise ValueError("a range has two ends")
        low = -np.inf if ends[0] == "" else units.parse(ends[0], unit)
        return low, np.inf if ends[-1] == "" else units.parse(ends[-1], unit)
    except ValueError as error:
        raise InputError(f"where {name}: {error}") from None


def _within(column: Array, low: float, high: float) -> Array:
    exact = np.isclose(column, low, rtol=1e-9, atol=0)
    if low == high:
        return np.asarray(exact if exact.any() else np.isclose(column, low, rtol=_NEAR, atol=0))
    return np.asarray(((column >= low) & (column <= high)) | exact | np.isclose(column, high, rtol=1e-9, atol=0))


def present(column: Array, unit: str) -> str:
    # Cuts keep their file's order, in which phi=5 comes before phi=10.
    values = np.array(list(dict.fromkeys(column.tolist()))) if column.dtype.kind == "U" else np.unique(column)
    shown = [
        str(v) if column.dtype.kind == "U" else units.show(v, unit)
        for v in values[[0, -1] if len(values) > 8 else slice(None)]
    ]
    return (" to " if len(values) > 8 else ", ").join(shown)
