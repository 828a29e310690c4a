"""Uncertainty of a column of values, by the GUM (JCGM 100:2008), with its correlations kept.

Each source of error is a sparse matrix: a row for each value, a column for each independent error of
unit variance. A linear step of the analysis multiplies these matrices, so nothing is lost on the way
from a reading to a beamwidth or a chi-square, even with a million values.

Those matrices are many times the size of the values. So a large result has a `LazyUncertainty`, which makes them only
for the rows that are asked for.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rflab.core.arrays import Array, as_indices
from rflab.core.grid import BLOCK_ROWS, Cells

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
        if self._has_one_error_a_row():
            return np.asarray(self.effect.data**2)
        return np.asarray(self.effect.power(2).sum(axis=1)).ravel()

    def largest_variance(self) -> Array:
        """That of the one error that does most to each value."""
        if self._has_one_error_a_row():
            return self.variance()
        return np.asarray(self.effect.power(2).max(axis=1).toarray()).ravel()

    def mapped(self, matrix: Any) -> "Term":
        """What it does to `matrix @ values`."""
        effect = self.effect
        if not sparse.issparse(matrix) or effect.shape[1] <= max(BLOCK_ROWS, 4 * effect.nnz):
            return replace(self, effect=sparse.csr_array(matrix @ effect))
        # A few rows of a large result. SciPy's product would take time for each of the errors that miss them.
        errors, narrow = _without_empty_columns(effect)
        product = sparse.csr_array(matrix @ narrow)
        shape = (product.shape[0], effect.shape[1])
        return replace(self, effect=sparse.csr_array((product.data, errors[product.indices], product.indptr), shape))

    def _has_one_error_a_row(self) -> bool:
        starts = self.effect.indptr
        return bool(starts[-1] == len(starts) - 1 and np.all(starts[1:] != starts[:-1]))


def _without_empty_columns(matrix: sparse.csr_array) -> tuple[Array, sparse.csr_array]:
    """The indices of the columns that have entries, and the matrix of only those."""
    used, columns = np.unique(matrix.indices, return_inverse=True)
    return used, sparse.csr_array((matrix.data, columns, matrix.indptr), (matrix.shape[0], len(used)))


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


def term_on_grid(
    source: str,
    cells: Cells,
    effect: ArrayLike,
    error: ArrayLike = 0,
    error_count: int = 1,
    *,
    limit: bool = False,
    dof: float = math.inf,
) -> Term:
    """As `term`, for some cells of a grid. `effect` and `error` broadcast to them.

    `error` says which of the source's `error_count` independent errors each cell has. They are numbered over the
    whole grid, so that a term is the same whichever cells it is asked for. By default all share one.
    """
    sizes = cells.flat(np.asarray(effect, dtype=float) * (RECTANGULAR if limit else 1.0))
    index_type = np.int32 if max(error_count, len(sizes)) < 2**31 else np.int64
    columns, starts = cells.flat(np.array(error, dtype=index_type)), np.arange(len(sizes) + 1, dtype=index_type)
    return Term(source, sparse.csr_array((sizes, columns, starts), shape=(len(sizes), error_count)), limit, dof)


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
        return Uncertainty(tuple(t.mapped(matrix) for t in self.terms))

    def scaled(self, factors: ArrayLike) -> "Uncertainty":
        """The uncertainty of `factors * values`."""
        if not self:
            return self
        return self.mapped(sparse.diags_array(np.ones(self.terms[0].effect.shape[0]) * factors))

    def take(self, rows: Array | slice) -> "Uncertainty":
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
                flat = np.maximum(flat, t.largest_variance())
        rest = np.maximum(sum(variances) - flat, 1e-150)
        inverse_dof = sum((v / rest) ** 2 / t.dof for v, t in zip(variances, self.terms, strict=True) if t.dof < 1e6)
        rest = rest * (stdtrit(1 / np.maximum(inverse_dof, 1e-6), 0.975) / 1.959964) ** 2
        return np.asarray(np.sqrt(flat + rest) * np.interp(flat / (flat + rest), *_coverage_factors()))


class LazyUncertainty(Uncertainty):
    """That of `count` rows. `of_rows` makes the terms of those with any indices: always the same ones, and never none.

    Only `terms` makes them for all the rows at once. The other methods put the work off, or do it in blocks.
    """

    def __init__(self, count: int, of_rows: Callable[[Array], Uncertainty]) -> None:
        self._count, self._of_rows = count, of_rows

    @classmethod
    def on_grid(cls, cells: Cells, of_cells: Callable[[Cells], Uncertainty]) -> "LazyUncertainty":
        return cls(len(cells), lambda rows: of_cells(cells.take(rows)))

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        return self._of_rows(np.arange(self._count)).terms

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"<LazyUncertainty of {self._count} rows>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Uncertainty, (self.terms,)

    def __add__(self, other: Uncertainty) -> Uncertainty:
        return LazyUncertainty(
            self._count, lambda rows: Uncertainty(self._of_rows(rows).terms + other.take(rows).terms)
        )

    def __radd__(self, other: Uncertainty) -> Uncertainty:
        return LazyUncertainty(
            self._count, lambda rows: Uncertainty(other.take(rows).terms + self._of_rows(rows).terms)
        )

    def mapped(self, matrix: Any) -> Uncertainty:
        matrix = sparse.csr_array(matrix)
        if matrix.shape[1] != self._count:
            raise ValueError(f"a matrix of {matrix.shape[1]} columns does not fit {self._count} rows")

        def of_rows(rows: Array) -> Uncertainty:
            needed, narrow = _without_empty_columns(matrix[rows])
            return self._of_rows(needed).mapped(narrow)

        return LazyUncertainty(matrix.shape[0], of_rows)

    def scaled(self, factors: ArrayLike) -> Uncertainty:
        each = np.broadcast_to(np.array(factors), (self._count,))
        return LazyUncertainty(self._count, lambda rows: self._of_rows(rows).scaled(each[rows]))

    def take(self, rows: Array | slice) -> Uncertainty:
        # A copy, since the caller may change its own before the terms are made.
        taken = as_indices(rows, self._count).copy()
        return LazyUncertainty(len(taken), lambda rows: self._of_rows(taken[rows]))

    def standard(self) -> Array:
        return np.concatenate([block.standard() for block in self._blocks()])

    def expanded(self) -> Array:
        return np.concatenate([block.expanded() for block in self._blocks()])

    def budget(self) -> dict[str, Array]:
        budgets = [block.budget() for block in self._blocks()]
        return {source: np.concatenate([budget[source] for budget in budgets]) for source in budgets[0]}

    def _blocks(self) -> Iterator[Uncertainty]:
        if self._count <= BLOCK_ROWS:
            yield Uncertainty(self.terms)
            return
        for start in range(0, self._count, BLOCK_ROWS):
            yield self._of_rows(np.arange(start, min(start + BLOCK_ROWS, self._count)))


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
