"""Slow noise, from averages that should be alike.

Readings taken back to back share whatever wanders over minutes, so their scatter does not show it. Averages of the
same thing that were taken minutes apart do: they scatter about their drift by more than their readings explain.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from rflab.core.arrays import Array

#: With fewer degrees of freedom, the scatter too often comes out at a fraction of its true size.
_LEAST_DOF = 6


class Burst(NamedTuple):
    """Readings taken back to back. Bursts of one `kind` would agree but for drift and noise."""

    kind: Hashable
    time: float
    readings: Array


class Wander(NamedTuple):
    """The standard deviation of a burst's mean beyond the noise of its own readings."""

    size: float
    dof: float


def find_wander(sittings: Sequence[Sequence[Burst]]) -> Wander | None:
    """Pooled over sittings that each have their own levels and drift. None if the bursts are too few to tell."""
    fits = [_scatter_about_drift(bursts) for bursts in sittings if bursts]
    dof = sum(dof for _, dof in fits)
    if dof < _LEAST_DOF:
        return None
    total = sum(squares for squares, _ in fits) / dof
    white = np.mean([np.var(each.readings, ddof=1) / len(each.readings) for bursts in sittings for each in bursts])
    if total <= white:
        return Wander(0.0, dof)
    slow = float(total - white)
    # It is the total that has those degrees of freedom. A part of it has fewer, by Welch and Satterthwaite.
    return Wander(slow**0.5, max(dof * (slow / total) ** 2, 1.0))


def _scatter_about_drift(bursts: Sequence[Burst]) -> tuple[float, int]:
    """The sum of squared residuals and its degrees of freedom, for mean = (level of its kind) (1 + rate x time)."""
    means = np.array([np.mean(burst.readings) for burst in bursts])
    times = np.array([burst.time - bursts[0].time for burst in bursts])
    kinds = dict.fromkeys(burst.kind for burst in bursts)
    levels = [[burst.kind == kind for burst in bursts] for kind in kinds]
    # The drift is small, so each mean stands in for its level.
    design = np.column_stack([*levels, means * times])
    fitted, _, rank, _ = np.linalg.lstsq(design, means)
    return float(np.sum((means - design @ fitted) ** 2)), len(bursts) - int(rank)
