"""Worst-case design by blind search, after Budkowski: sample a box evenly, keep the best point, shrink the box."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rflab.core.arrays import Array

_SAMPLES = 256
_ROUNDS = 50
#: Slow enough for the box to follow a narrow valley between two constraints.
_SHRINK = 0.8

#: Takes points shaped (n, variables), and gives a row for each.
Judge = Callable[[Array], Array]


class Found(NamedTuple):
    point: Array
    cost: float
    #: The least of the constraints at any corner. If it is negative, no point met them and this one came nearest.
    margin: float


def search(
    cost: Judge, box: ArrayLike, constraints: Judge | None = None, relative: ArrayLike = 0.0, absolute: ArrayLike = 0.0
) -> Found:
    """The point of least nominal cost whose constraints are all zero or above at every tolerance corner.

    `box` has a [low, high] for each variable, and `relative` and `absolute` a tolerance for each or for all.
    The sequence is Sobol's, unscrambled, so a search repeats exactly. NaN counts as the worst.
    """
    from scipy.stats import qmc  # Slow to import, and most commands never search.

    low, high = np.asarray(box, dtype=float).T
    sequence = qmc.Sobol(len(low), scramble=False)
    start, size, best = low, high - low, (low + high) / 2
    for turn in range(_ROUNDS):
        # The first round decides which valley is followed, so it looks harder.
        points = np.vstack([best, start + size * sequence.random(_SAMPLES * (1 if turn else 8))])
        costs = np.nan_to_num(cost(points), nan=np.inf, posinf=np.inf)
        margins = _worst(constraints, points, relative, absolute) if constraints else np.zeros(len(points))
        winner = np.lexsort((costs, np.maximum(-margins, 0)))[0]
        best, size = points[winner], size * _SHRINK
        start = np.clip(best - size / 2, low, high - size)
    return Found(best, float(costs[winner]), float(margins[winner]))


def _worst(constraints: Judge, points: Array, relative: ArrayLike, absolute: ArrayLike) -> Array:
    spread = np.abs(points) * np.asarray(relative) + np.asarray(absolute)
    corners = itertools.product(*([-1, 1] if loose else [0] for loose in spread.any(axis=0)))
    # The nominal point too: a null can lie between two corners.
    margins = [constraints(points + spread * signs) for signs in {(0,) * points.shape[1], *corners}]
    return np.asarray(np.nan_to_num(np.column_stack(margins).min(axis=1), nan=-np.inf))
