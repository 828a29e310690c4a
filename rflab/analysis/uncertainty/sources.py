"""Where a reduction's uncertain numbers begin and end: its errors, and the columns and metrics that they reach."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rflab.analysis.uncertainty.budgets import metric_of
from rflab.analysis.uncertainty.numbers import Uncertain, as_uncertain, total
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric
from rflab.core.uncertainty import RECTANGULAR, Term, Uncertainty


class _Family(NamedTuple):
    """What the errors of one `Term` have in common. Stored calibrations list these in this order."""

    source: str
    rectangular: bool
    dof: float


class Sources:
    """The independent errors of one reduction. The same key is the same error, here and in any calibration used.

    >>> sources = Sources()
    >>> volts = 2.0 * (1 + sources.error("gain", 0.01)) + sources.error("noise", 0.005)
    >>> sources.metric("power", volts**2 / 50, "W").budget
    {'gain': 0.0016, 'noise': 0.0004}
    """

    def __init__(self) -> None:
        #: By key. Budgets list their sources in this order, which is that of first use.
        self._families: dict[str, _Family] = {}

    def error(
        self, source: str, size: float, key: str = "", *, limit: bool = False, dof: float = math.inf
    ) -> Uncertain:
        """Zero, give or take `size`: a standard uncertainty, or with `limit` a rectangular half-width.

        `source` is its name in the budget; `key` tells apart several errors under one name. Both are stored in
        calibrations, so an error that is renamed no longer cancels against those that were made before.
        """
        standard = size * (RECTANGULAR if limit else 1.0)
        return self._unit_error(f"{source}: {key}", _Family(source, limit, dof)) * standard

    def correlated(self, source: str, key: str, values: Array, covariance: Array, dof: float) -> list[Uncertain]:
        """The parameters of a fit. With covariance = L L', column j of L is the effect of one independent error."""
        factor = np.linalg.cholesky(covariance)
        return [
            mean + total(self.error(source, size, f"{key} {j}", dof=dof) for j, size in enumerate(row))
            for mean, row in zip(values, factor, strict=True)
        ]

    def freeze(self, number: Uncertain) -> dict[str, Any]:
        """For a `Result.calibration`."""
        effects = {key: [*self._families[key], number.effects[key]] for key in self._keys_in([number])}
        return {"value": number.value, "effects": effects}

    def thaw(self, frozen: dict[str, Any]) -> Uncertain:
        """A number that another run froze, with its errors now among those of this one."""
        number = as_uncertain(frozen["value"])
        for key, (source, rectangular, dof, effect) in frozen["effects"].items():
            number += self._unit_error(key, _Family(source, rectangular, dof)) * effect
        return number

    def errors(self, numbers: Sequence[Uncertain]) -> Uncertainty:
        """With a row for each number."""
        columns: dict[_Family, list[list[float]]] = {}
        for key in self._keys_in(numbers):
            columns.setdefault(self._families[key], []).append([number.effects.get(key, 0.0) for number in numbers])
        terms = [
            Term(family.source, sparse.csr_array(np.transpose(effects)), family.rectangular, family.dof)
            for family, effects in columns.items()
        ]
        return Uncertainty(tuple(terms))

    def dataset(
        self, kind: str, axes: int, units: dict[str, str], rows: Sequence[Sequence[Uncertain | float]]
    ) -> Dataset:
        """Each row has a number for each of `units`, of which the first `axes` say where."""
        columns, uncertainty = {}, {}
        for index, name in enumerate(units):
            numbers = [as_uncertain(row[index]) for row in rows]
            columns[name] = np.array([number.value for number in numbers], dtype=float)
            if errors := self.errors(numbers):
                uncertainty[name] = errors
        return Dataset(kind, tuple(units)[:axes], columns, units, uncertainty)

    def metric(self, name: str, number: Uncertain, unit: str, **at: Any) -> Metric:
        return metric_of(name, number.value, unit, self.errors([number]), **at)

    def _unit_error(self, key: str, family: _Family) -> Uncertain:
        """Zero, with a standard uncertainty of one."""
        self._families.setdefault(key, family)
        return Uncertain(0.0, {key: 1.0})

    def _keys_in(self, numbers: Sequence[Uncertain]) -> list[str]:
        """Of the errors that have an effect on any of the numbers."""
        used = {key for number in numbers for key, effect in number.effects.items() if effect}
        if foreign := used - self._families.keys():
            raise ValueError(f"the error '{min(foreign)}' was made by another reduction; freeze it there and thaw it")
        return [key for key in self._families if key in used]
