"""Whether errors are as small as their uncertainties say that they should be."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import fdtrc, stdtr

from rflab.core.arrays import Array
from rflab.core.uncertainty import Uncertainty

#: A right model is called wrong about this often.
SIGNIFICANCE = 0.001
DRAWS = 4
#: The least share of a value's uncertainty that counts as its own, so that no weight is infinite.
LEAST_OWN = 1e-3


class Weights:
    """The inverse of a covariance D + S S', where D is each row's own variance and S the errors that rows share.

    The matrix itself is never formed, so this serves a million rows.
    """

    def __init__(self, errors: Uncertainty) -> None:
        u = errors.standard()
        # A row with no uncertainty, like the peak that all others were divided by, tells nothing.
        self.rows = np.flatnonzero(u > 1e-9 * np.median(u))
        self.u = u[self.rows]
        errors = errors.take(self.rows)
        effects = sparse.hstack([term.effect for term in errors.terms], format="csc")
        effects.eliminate_zeros()
        shared = np.diff(effects.indptr) > 1
        own = effects[:, ~shared].power(2).sum(axis=1)
        #: The standard uncertainty that each row shares with no other.
        self.own = np.sqrt(np.maximum(own, (LEAST_OWN * self.u) ** 2))
        self._scale = 1 / self.own
        self._shared = sparse.diags_array(self._scale) @ effects[:, shared]
        normal = sparse.eye_array(self._shared.shape[1]) + self._shared.T @ self._shared
        self._solver = splu(normal.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0) if shared.any() else None
        self._terms, self._size = errors.terms, len(u)

    @cached_property
    def dof(self) -> float:
        """Of the uncertainties themselves (Welch-Satterthwaite), each term weighing by its share in chi-square."""
        random, inverse = np.random.default_rng(0), 1e-6
        for each in (each for each in self._terms if np.isfinite(each.dof)):
            # The mean chi-square of this term's errors alone, from a few seeded draws of them.
            draws = np.zeros((DRAWS, self._size))
            draws[:, self.rows] = (each.effect @ random.choice([-1.0, 1.0], (each.effect.shape[1], DRAWS))).T
            share = np.mean([np.sum(self.whiten(draw) ** 2) for draw in draws]) / len(self.rows)
            inverse += share**2 / each.dof
        return float(1 / inverse)

    def whiten(self, error: Array) -> Array:
        """A vector whose squares add up to chi-square: what the shared errors leave, then their likeliest sizes."""
        scaled = error[self.rows] * self._scale
        if self._solver is None:
            return np.asarray(scaled)
        sizes = self._solver.solve(self._shared.T @ scaled)
        return np.concatenate([scaled - self._shared @ sizes, sizes])

    def solve(self, error: Array) -> Array:
        """The inverse of the covariance, times `error`. It is zero in the rows that tell nothing."""
        solved = np.zeros(self._size)
        solved[self.rows] = self.whiten(error)[: len(self.rows)] * self._scale
        return solved


@dataclass(frozen=True)
class Consistency:
    chi_square: float
    dof: int
    #: The chance of errors this large, all together or in the worst point alone, if the model is right.
    probability: float

    @property
    def significant(self) -> bool:
        """Whether the errors are more than their uncertainty explains."""
        return self.probability < SIGNIFICANCE


def parts_of(error: Array) -> list[Array]:
    """A complex error counts as two real ones, each with the uncertainty of its row."""
    return [error.real, error.imag] if np.iscomplexobj(error) else [error]


def scatter_of(errors: Uncertainty) -> Uncertainty:
    """The errors that vary from point to point, as noise does: all but those that most of the points share."""
    terms = []
    for each in errors.terms:
        rows_reached = (each.effect != 0).sum(axis=0)
        is_local = rows_reached <= max(1, each.effect.shape[0] // 2)
        terms.append(replace(each, effect=sparse.csr_array(each.effect @ sparse.diags_array(1.0 * is_local))))
    return Uncertainty(tuple(terms))


def consistency(error: Array, weights: Weights, fitted: int) -> Consistency | None:
    """None if no degree of freedom is left to judge by."""
    count = len(parts_of(error)) * len(weights.rows)
    if (dof := count - fitted) < 1:
        return None
    chi_square = _chi_square(error, weights)
    return Consistency(chi_square, dof, _probability(chi_square, dof, error, weights))


def would_show(difference: Array, weights: Weights) -> bool:
    """Whether a true difference of this size would be found significant, as often as not."""
    dof = len(parts_of(difference)) * len(weights.rows)
    # Beside the difference, the measurement's own errors bring one for each degree of freedom.
    expected = _chi_square(difference, weights) + dof
    return _probability(expected, dof, difference, weights) < SIGNIFICANCE


def _chi_square(error: Array, weights: Weights) -> float:
    return float(sum(np.sum(weights.whiten(part) ** 2) for part in parts_of(error)))


def _probability(chi_square: float, dof: int, error: Array, weights: Weights) -> float:
    together = fdtrc(dof, weights.dof, chi_square / dof)
    # One wild point hides in the chi-square of many good ones.
    normalised = np.abs(parts_of(error))[:, weights.rows] / weights.u
    alone = 2 * normalised.size * stdtr(weights.dof, -normalised.max())
    # Two tests give two chances of a false alarm, hence the factor (Bonferroni).
    return float(min(2 * together, 2 * alone, 1.0))
