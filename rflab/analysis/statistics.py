"""Whether errors are as small as their uncertainties say that they should be."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import splu
from scipy.special import fdtrc, stdtr

from rflab.core.arrays import Array
from rflab.core.uncertainty import Uncertainty, term

#: A right model is called wrong about this often.
SIGNIFICANCE = 0.001
_DRAWS = 4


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
        self._scale = 1 / np.sqrt(np.maximum(own, (1e-3 * self.u) ** 2))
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
            draws = np.zeros((_DRAWS, self._size))
            draws[:, self.rows] = (each.effect @ random.choice([-1.0, 1.0], (each.effect.shape[1], _DRAWS))).T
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


@dataclass(frozen=True)
class Consistency:
    chi_square: float
    dof: int
    #: The chance of errors this large, all together or in the worst point alone, if the model is right.
    probability: float


def consistency(error: Array, weights: Weights, fitted: int) -> Consistency | None:
    """None if no degree of freedom is left to judge by."""
    parts = [error.real, error.imag] if np.iscomplexobj(error) else [error]
    count = len(parts) * len(weights.rows)
    if (dof := count - fitted) < 1:
        return None
    chi_square = float(sum(np.sum(weights.whiten(part) ** 2) for part in parts))
    together = fdtrc(dof, weights.dof, chi_square / dof)
    # One wild point hides in the chi-square of many good ones.
    alone = 2 * count * stdtr(weights.dof, -np.max(np.abs(parts)[:, weights.rows] / weights.u))
    return Consistency(chi_square, dof, float(min(2 * together, 2 * alone, 1.0)))


def with_misfit(errors: Uncertainty, error: Array, fitted: int) -> Weights:
    """With enough more scatter in each point to bring chi-square down to its degrees of freedom (Paule, Mandel)."""
    size = np.abs(error)
    parts = [error.real, error.imag] if np.iscomplexobj(error) else [error]

    def widened(log_scatter: float) -> Weights:
        return Weights(errors + Uncertainty((term("misfit", np.full(len(error), np.exp(log_scatter))),)))

    def excess(log_scatter: float) -> float:
        weights = widened(log_scatter)
        chi_square = sum(np.sum(weights.whiten(part) ** 2) for part in parts)
        return float(chi_square - max(len(parts) * len(error) - fitted, 1))

    low, high = np.log(size.max() * np.array([1e-6, np.sqrt(len(error))]))
    return widened(brentq(excess, low, high, xtol=0.02) if excess(low) > 0 else low)
