"""Uncertain numbers, by GTC, that keep their correlations from one run to the next."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from GTC import reporting, ureal, value
from scipy import sparse

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric
from rflab.core.uncertainty import RECTANGULAR, Term, Uncertainty

#: A GTC uncertain real, or a plain number.
Uncertain = Any


class _Origin(NamedTuple):
    source: str
    rectangular: bool
    dof: float
    #: Zero, with a standard uncertainty of one.
    unit: Uncertain


class Sources:
    """The independent errors of one reduction. The same key is the same error, here and in any calibration used."""

    def __init__(self) -> None:
        self._origins: dict[str, _Origin] = {}

    def error(
        self, source: str, size: float, key: str = "", *, limit: bool = False, dof: float = math.inf
    ) -> Uncertain:
        """Zero, give or take `size`: a standard uncertainty, or with `limit` a rectangular half-width.

        `source` is its name in the budget; `key` tells apart several errors under one name.
        """
        return self._unit(f"{source}: {key}", source, limit, dof) * float(size * (RECTANGULAR if limit else 1.0))

    def correlated(self, source: str, key: str, values: Array, covariance: Array, dof: float) -> list[Uncertain]:
        """The parameters of a fit."""
        factor = np.linalg.cholesky(covariance)
        return [
            float(mean) + sum(self.error(source, size, f"{key} {j}", dof=dof) for j, size in enumerate(row))
            for mean, row in zip(values, factor, strict=True)
        ]

    def freeze(self, number: Uncertain) -> dict[str, Any]:
        """For a `Result.calibration`."""
        effects = {
            key: [origin.source, origin.rectangular, origin.dof, effect]
            for key, origin in self._origins.items()
            if (effect := _effect(number, origin))
        }
        return {"value": value(number), "effects": effects}

    def thaw(self, frozen: dict[str, Any]) -> Uncertain:
        effects = frozen["effects"].items()
        return frozen["value"] + sum(self._unit(key, *origin) * effect for key, (*origin, effect) in effects)

    def column(self, numbers: Sequence[Uncertain]) -> tuple[Array, Uncertainty]:
        """For a `Dataset`."""
        families: dict[tuple[str, bool, float], list[list[float]]] = {}
        for origin in self._origins.values():
            if any(effects := [_effect(number, origin) for number in numbers]):
                families.setdefault(origin[:3], []).append(effects)
        terms = tuple(
            Term(source, sparse.csr_array(np.transpose(effects)), rectangular, dof)
            for (source, rectangular, dof), effects in families.items()
        )
        return np.array([value(number) for number in numbers], dtype=float), Uncertainty(terms)

    def dataset(self, kind: str, axes: int, units: dict[str, str], rows: Sequence[Sequence[Uncertain]]) -> Dataset:
        """Each row has a number for each of `units`, of which the first `axes` say where."""
        found = {name: self.column([row[i] for row in rows]) for i, name in enumerate(units)}
        errors = {name: uncertainty for name, (_, uncertainty) in found.items() if uncertainty}
        return Dataset(kind, tuple(units)[:axes], {name: values for name, (values, _) in found.items()}, units, errors)

    def metric(self, name: str, number: Uncertain, unit: str, **at: Any) -> Metric:
        (found,), errors = self.column([number])
        return Metric.of(name, found, unit, at, {source: share[0] for source, share in errors.budget().items()})

    def _unit(self, key: str, source: str, rectangular: bool, dof: float) -> Uncertain:
        if key not in self._origins:
            self._origins[key] = _Origin(source, rectangular, dof, ureal(0.0, 1.0))
        return self._origins[key].unit


def _effect(number: Uncertain, origin: _Origin) -> float:
    return 0.0 if isinstance(number, int | float) else float(reporting.u_component(number, origin.unit))
