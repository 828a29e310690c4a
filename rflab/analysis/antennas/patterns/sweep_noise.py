"""The noise of a scan's sweeps, from the scatter between those that were repeated.

A few repeats say little alone, so at each frequency those of all the stops are pooled. The variance of one sweep's
real or imaginary part is modelled as a floor, plus a part that grows with the power P of the signal:

    v = floor + growth * P
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rflab.core.arrays import Array
from rflab.core.grid import slices_of

_LEAST_FLOOR, _MOST_RELATIVE_NOISE = 1e-60, 1e3
_UPDATES = 60
#: The fit goes over its values once for each update, so it takes only as many as the processor's cache holds.
_CELLS_IN_CACHE = 20_000


class SweepNoise(NamedTuple):
    #: The standard deviation of each mean's real or imaginary part, over its magnitude. Shaped (stop, frequency).
    relative: Array
    #: Of the estimate at one frequency.
    dof: float


def scatter_of(sweeps: Array) -> Array:
    """The sample variance of one sweep's real or imaginary part, at each frequency; zero without repeats."""
    return np.asarray(sweeps.var(axis=0, ddof=min(len(sweeps) - 1, 1)) / 2)


def sweep_noise(stops: Sequence[Array], power: Array) -> SweepNoise:
    """Each of `stops` is shaped (sweep, frequency). `power` is |mean|^2 of each, shaped (stop, frequency).

    Unless every stop has repeats, all the scatter counts as floor, which errs on the safe side.
    """
    counts = np.array([len(sweeps) for sweeps in stops])
    repeats = counts[counts > 1] - 1.0
    scatter = np.array([scatter_of(sweeps) for sweeps in stops if len(sweeps) > 1]).reshape(-1, power.shape[1])
    floor = np.maximum(repeats @ scatter / repeats.sum(), _LEAST_FLOOR)
    growth = np.zeros_like(floor)
    # Each repeat has a real and an imaginary part.
    dof = 2 * repeats.sum()
    if counts.min() > 1:
        for part in slices_of(len(floor), len(stops), _CELLS_IN_CACHE):
            floor[part], growth[part] = _likeliest(scatter[:, part], power[:, part].copy(), repeats, floor[part])
        # Two figures are now drawn from the same scatter.
        dof /= 2
    relative = np.sqrt((floor / power + growth) / counts[:, None])
    return SweepNoise(np.minimum(relative, _MOST_RELATIVE_NOISE, out=relative), float(dof))


def _likeliest(scatter: Array, power: Array, repeats: Array, pooled: Array) -> tuple[Array, Array]:
    """The floor and the growth at each frequency, by maximum likelihood with multiplicative updates.

    A stop's scatter s, from n repeats, is v times a chi-square of 2n degrees of freedom over 2n. So the likeliest
    pair makes this least:

        sum of n (ln v + s / v)

    Its slope by the floor is zero where  sum(n s / v^2) = sum(n / v),  and its slope by the growth where the same
    holds with a factor P in both sums. Each update multiplies a figure by the ratio of its two sums, observed over
    expected. That moves it downhill, and never makes it negative.
    """
    # At the strongest stop, each part starts as half of the pooled variance.
    floor, growth = pooled / 2, pooled / 2 / power.max(axis=0)
    scatter = np.ascontiguousarray(scatter)
    for _ in range(_UPDATES):
        expected = 1 / (floor + growth * power)
        observed = scatter * expected**2
        floor = np.maximum(floor * (repeats @ observed) / (repeats @ expected), _LEAST_FLOOR)
        growth = growth * (repeats @ (observed * power)) / (repeats @ (expected * power))
    return floor, growth
