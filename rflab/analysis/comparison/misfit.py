"""Weights for a model that cannot follow the data."""

from functools import cache
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import brentq
from scipy.sparse.linalg import splu

from rflab.analysis.uncertainty.chi_square import LEAST_OWN, Weights, parts_of
from rflab.core.arrays import Array
from rflab.core.uncertainty import Term, Uncertainty, term

#: Up to this many shared errors, their matrix is factorised sooner as a dense one.
_MOST_DENSE = 2000


def with_misfit(errors: Uncertainty, error: Array, fitted: int) -> Weights:
    """With enough more scatter s in each point to bring chi-square down to its degrees of freedom (Paule, Mandel).

    The covariance is V + S S', where the diagonal V holds each row's own variance plus s^2, and S the errors that rows
    share. With W = inv(V), Woodbury's identity gives chi-square = e'We - (S'We)' inv(I + S'WS) (S'We).
    """
    effects = sparse.hstack([each.effect for each in errors.terms], format="csc")
    effects.eliminate_zeros()
    is_shared = np.diff(effects.indptr) > 1
    own, whole = effects[:, ~is_shared].power(2).sum(axis=1), errors.standard() ** 2
    # A dozen values of s are tried, and only W changes from one to the next.
    shared = _merged(effects[:, is_shared])
    transposed, parts = shared.T.tocsr(), np.column_stack(parts_of(error))
    dof = max(parts.size - fitted, 1)

    @cache
    def excess(log_scatter: float) -> float:
        added = np.exp(2 * log_scatter)
        weight = 1 / np.maximum(own + added, LEAST_OWN**2 * (whole + added))
        weighted = transposed.copy()
        weighted.data *= weight[weighted.indices]
        pull = weighted @ parts
        return float(np.sum(weight @ parts**2) - np.sum(pull * _sizes(weighted @ shared, pull)) - dof)

    low, high = np.log(np.abs(error).max() * np.array([1e-6, np.sqrt(len(error))]))
    log_scatter = brentq(excess, low, high, xtol=0.02) if excess(low) > 0 else low
    alone = term("misfit", np.sqrt(own + np.exp(2 * log_scatter)))
    return Weights(Uncertainty((alone, Term("shared", shared))))


def _merged(shared: sparse.csc_array) -> sparse.csr_array:
    """The same S S' from fewer columns. Errors a v and b v, which move the rows alike, are one of hypot(a, b) v."""
    if not shared.shape[1]:
        return shared.tocsr()
    shared.sort_indices()
    sizes = np.sqrt(shared.power(2).sum(axis=0))
    # For each set of rows, the columns kept so far that reach just those, each with its unit vector.
    kept: dict[bytes, list[tuple[int, Array]]] = {}
    variance = np.zeros(shared.shape[1])
    for column, (start, end) in enumerate(pairwise(shared.indptr.tolist())):
        if not sizes[column]:
            continue
        direction = shared.data[start:end] / np.copysign(sizes[column], shared.data[start])
        alike = kept.setdefault(shared.indices[start:end].tobytes(), [])
        same = next((other for other, unit in alike if np.abs(unit - direction).max() < 1e-13), column)
        if same == column:
            alike.append((column, direction))
        variance[same] += sizes[column] ** 2
    columns = np.flatnonzero(variance)
    return sparse.csr_array(shared[:, columns] @ sparse.diags_array(np.sqrt(variance[columns]) / sizes[columns]))


def _sizes(normal: sparse.csr_array, pull: Array) -> Array:
    """inv(I + normal) pull: the likeliest sizes of the shared errors."""
    if not (count := len(pull)):
        return pull
    if count <= _MOST_DENSE:
        return np.asarray(cho_solve(cho_factor(np.eye(count) + normal.toarray(), overwrite_a=True), pull))
    solver = splu((sparse.eye_array(count) + normal).tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    return np.asarray(solver.solve(pull))
