"""Uncertainty of a column of values, by the GUM (JCGM 100:2008), with its correlations kept.

Each source of error is a sparse matrix: a row for each value, a column for each independent error of
unit variance. A linear step of the analysis multiplies these matrices, so nothing is lost on the way
from a reading to a beamwidth or a chi-square, even with a million values.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rflab.core.arrays import Array

#: A limit of +/- a, with nothing else known, is a standard uncertainty of a times this.
RECTANGULAR = 1 / math.sqrt(3)


@dataclass(frozen=True)
class Term:
    """What one source of error does to each value, signed, at one standard uncertainty."""

    source: str
    effect: sparse.csr_array
    rectangular: bool = False
    dof: float = math.inf

    def variance(self) -> Array:
        return np.asarray(self.effect.power(2).sum(axis=1)).ravel()


def term(
    source: str,
    effect: ArrayLike,
    shared_by: ArrayLike | None = None,
    *,
    limit: bool = False,
    dof: float = math.inf,
) -> Term:
    """A source whose error is the same within each value of `shared_by`, else new for every row.

    With `limit`, `effect` is the half-width of a rectangular distribution and not a standard uncertainty.
    """
    sizes = np.asarray(effect, dtype=float).ravel() * (RECTANGULAR if limit else 1.0)
    rows = np.arange(len(sizes) + 1)
    columns = rows[:-1]
    if shared_by is not None:
        columns = np.unique(np.broadcast_to(np.ravel(shared_by), sizes.shape), return_inverse=True)[1]
    shape = (len(sizes), int(columns.max(initial=0)) + 1)
    return Term(source, sparse.csr_array((sizes, columns, rows), shape=shape), limit, dof)


@dataclass(frozen=True)
class Uncertainty:
    """Independent terms that all describe one column. With no terms it is unknown, and false."""

    terms: tuple[Term, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: "Uncertainty") -> "Uncertainty":
        return Uncertainty(self.terms + other.terms)

    def mapped(self, matrix: Any) -> "Uncertainty":
        """The uncertainty of `matrix @ values`."""
        return Uncertainty(tuple(replace(t, effect=sparse.csr_array(matrix @ t.effect)) for t in self.terms))

    def scaled(self, factors: ArrayLike) -> "Uncertainty":
        """The uncertainty of `factors * values`."""
        if not self:
            return self
        return self.mapped(sparse.diags_array(np.ones(self.terms[0].effect.shape[0]) * factors))

    def take(self, rows: Array) -> "Uncertainty":
        return Uncertainty(tuple(replace(t, effect=t.effect[rows]) for t in self.terms))

    def standard(self) -> Array:
        return np.asarray(np.sqrt(sum(t.variance() for t in self.terms)))

    def budget(self) -> dict[str, Array]:
        """Each source's share of the standard uncertainty; the shares add in squares."""
        variances: dict[str, Array] = {}
        for t in self.terms:
            variances[t.source] = variances.get(t.source, 0.0) + t.variance()
        return {source: np.sqrt(variance) for source, variance in variances.items()}

    def expanded(self) -> Array:
        """Half-width of the 95 % interval.

        The largest rectangular error keeps its own shape. The rest count as normal, widened to Student's
        t at their Welch-Satterthwaite degrees of freedom.
        """
        from scipy.special import stdtrit

        variances = [t.variance() for t in self.terms]
        flat = np.zeros_like(variances[0])
        for t in self.terms:
            if t.rectangular:
                flat = np.maximum(flat, t.effect.power(2).max(axis=1).toarray().ravel())
        rest = np.maximum(sum(variances) - flat, 1e-150)
        inverse_dof = sum((v / rest) ** 2 / t.dof for v, t in zip(variances, self.terms, strict=True) if t.dof < 1e6)
        rest = rest * (stdtrit(1 / np.maximum(inverse_dof, 1e-6), 0.975) / 1.959964) ** 2
        return np.asarray(np.sqrt(flat + rest) * np.interp(flat / (flat + rest), *_coverage_factors()))


@cache
def _coverage_factors() -> tuple[Array, Array]:
    """The 95 % factor of a rectangular plus a normal error, against the rectangular share of the variance."""
    from scipy.optimize import brentq
    from scipy.special import ndtr

    def ramp(z: float) -> float:
        return float(z * ndtr(z) + math.exp(-z * z / 2) / math.sqrt(2 * math.pi))

    def missing(k: float, share: float) -> float:
        a, s = math.sqrt(3 * share), math.sqrt(1 - share)
        return s / (2 * a) * (ramp((k + a) / s) - ramp((k - a) / s)) - 0.975

    shares = np.linspace(1e-6, 1 - 1e-6, 101)
    return shares, np.array([brentq(missing, 1.5, 2.1, args=(share,)) for share in shares])
