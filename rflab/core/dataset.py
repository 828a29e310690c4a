"""Results: a table of values with units and uncertainties, and the metrics drawn from it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rflab.core.arrays import Array
from rflab.core.errors import InputError, suggest
from rflab.core.uncertainty import Uncertainty


@dataclass(frozen=True, eq=False)
class Dataset:
    """A row for each value. `axes` name the columns that say where it was taken; the rest are quantities.

    A column holds floats, complex numbers or text, in inside units. NaN is a value that is not known.

    A "pattern" has the axes `cut` (text), `frequency` and `angle`, the quantity `level_db` and perhaps
    `phase`. In the cut "vertical", `angle` is the elevation.
    """

    kind: str
    axes: tuple[str, ...]
    columns: dict[str, Array]
    units: dict[str, str]
    uncertainty: dict[str, Uncertainty] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len({np.shape(column) for column in self.columns.values()}) != 1:
            raise ValueError("a dataset's columns must all have the same length")

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Array:
        if name not in self.columns:
            raise InputError(f"this {self.kind} has no '{name}'; {suggest(name, self.columns)}")
        return self.columns[name]

    def __repr__(self) -> str:
        return f"<Dataset {self.kind}: {len(self)} rows of {', '.join(self.columns)}>"

    @property
    def quantities(self) -> list[str]:
        return [name for name in self.columns if name not in self.axes]

    def u(self, name: str) -> Array | None:
        """The standard uncertainty of a column, or None if it has none."""
        return self.errors(name).standard() if self.errors(name) else None

    def u95(self, name: str) -> Array | None:
        """The half-width of a column's 95 % interval, or None if it has no uncertainty."""
        return self.errors(name).expanded() if self.errors(name) else None

    def errors(self, name: str) -> Uncertainty:
        return self.uncertainty.get(name, Uncertainty())

    def take(self, rows: Array) -> "Dataset":
        """Only these rows, given as indices or as a mask."""
        if np.asarray(rows).dtype == bool and len(rows) == len(self) and np.all(rows):
            return self
        return replace(
            self,
            columns={name: column[rows] for name, column in self.columns.items()},
            uncertainty={name: errors.take(rows) for name, errors in self.uncertainty.items()},
        )

    def groups(self, names: Sequence[str]) -> Iterator[tuple[dict[str, Any], Array]]:
        """The rows for each combination of those `names` that exist. An unknown value is left unnamed."""
        names = [name for name in names if name in self]
        key = np.zeros(len(self), dtype=np.int64)
        for name in names:
            values, codes = np.unique(self[name], return_inverse=True)
            key = key * len(values) + codes
        order = np.argsort(key, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(key[order])) + 1) if len(self) else []:
            first = {name: self[name][rows[0]].item() for name in names}
            yield {name: value for name, value in first.items() if value == value}, rows


@dataclass(frozen=True)
class Metric:
    """One figure. `u` is its standard uncertainty, and `budget` the share of each source in it."""

    name: str
    value: float | None
    u: float | None = None
    unit: str = ""
    at: dict[str, Any] = field(default_factory=dict)
    budget: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, value: float, unit: str, at: dict[str, Any], budget: dict[str, float]) -> "Metric":
        """A metric whose uncertainty is that of its budget; None if the budget is empty."""
        u = math.hypot(*budget.values()) if budget else None
        return cls(name, float(value), u, unit, at, {source: float(share) for source, share in budget.items() if share})


@dataclass(frozen=True)
class Result:
    """All that follows from a run's readings, or from an imported file."""

    data: Dataset
    metrics: list[Metric] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: What an import took for granted.
    assumptions: list[str] = field(default_factory=list)
    #: What later runs may apply: numbers, text and arrays, in lists and dictionaries.
    calibration: dict[str, Any] = field(default_factory=dict)
