"""How a result moves with what it was computed from."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset


def slope(function: Callable[[Dataset], Array], at: Dataset, name: str) -> Array:
    """At each row, per unit of the column `name`. One-sided where the function ends; zero where it has no width."""
    step = 1e-4 * np.where(at[name] == 0, 1.0, np.abs(at[name]))
    below, here, above = (function(replace(at, columns=at.columns | {name: at[name] + i * step})) for i in (-1, 0, 1))
    sides = np.array([here - below, above - here]) / step
    known = np.isfinite(sides)
    return np.asarray(np.where(known, sides, 0.0).sum(axis=0) / np.maximum(known.sum(axis=0), 1))
