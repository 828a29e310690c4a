"""The `Spread` that errors of a few common shapes give a complex value.

An effect is a result's slope times the size of an error. Independent errors add their mean |e|^2 and their mean e^2.
"""

from collections.abc import Iterable

import numpy as np

from rflab.core.arrays import DB_PER_NEPER, Array
from rflab.core.network import Spread
from rflab.core.uncertainty import RECTANGULAR


def of_any_phase(effects: Iterable[Array], dof: float = np.inf) -> Spread:
    """Independent errors of these rms sizes that have no favoured direction, so that their mean e^2 is zero."""
    return Spread(np.asarray(sum(np.abs(effect) ** 2 for effect in effects)), dof=dof)


def along(*effects: Array) -> Spread:
    """Independent errors that each move the value to and fro along one line: that of its effect."""
    return Spread(of_any_phase(effects).power, np.asarray(sum(effect**2 for effect in effects)))


def of_gain(effect: Array, level_limit: float, phase_limit: float) -> Spread:
    """A gain whose level in dB and phase in degrees are each within a limit. `effect` is that of one neper."""
    return along(
        RECTANGULAR * effect * (level_limit / DB_PER_NEPER),
        RECTANGULAR * effect * (1j * np.radians(phase_limit)),
    )


def combined(one: Spread, other: Spread) -> Spread:
    return Spread(one.power + other.power, one.skew + other.skew, min(one.dof, other.dof))
