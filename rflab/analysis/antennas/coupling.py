"""How strongly the elements of an array may couple, judged from their places and their pattern alone.

A current in one element induces a current in another, a distance d away. With x = kd, the ratio of the two is about

    (a F1 F2 / x + b P / x^2) exp(-jx)

The first term is the radiated wave, as in the formula of Friis: F1 and F2 are the fields of the two elements toward
each other, relative to their peak. The second is the near field, which also reaches where nothing is radiated, such as
along a dipole's axis. P is the element's mean power relative to its peak, so a screened element has little of it.
The complex numbers a and b depend on the element and on what feeds it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.directions import direction_of

#: The a of half-wave dipoles with voltage feeds: far apart, Z12 = 120j exp(-jx) / x ohm, and Z11 = 73 + 42j ohm.
DIPOLE_RADIATED = 120j / (73 + 42j)
#: The size of their b, which follows nec2c for such dipoles end to end.
DIPOLE_NEAR = 3.3

_AROUND = np.arange(-180.0, 180, 5)
_PRINCIPAL_PLANES = np.vstack([direction_of(_AROUND, 0 * _AROUND), direction_of(0 * _AROUND, _AROUND)])


class Coupling(NamedTuple):
    """The two terms for a = b = 1, each shaped (element, element)."""

    radiated: Array
    near: Array

    def as_for_dipoles(self) -> Array:
        """The size of the induced current, if the elements are as ready to take one as half-wave dipoles are."""
        return np.maximum(np.abs(DIPOLE_RADIATED * self.radiated), np.abs(DIPOLE_NEAR * self.near))


def coupling_of(field: Callable[[Array, Array], Array], positions: Array, frames: Array, frequency: float) -> Coupling:
    """`field(frequency, direction)` is the element's. `frames` holds each one's right, boresight and up as columns."""
    count = len(positions)
    apart = positions[None, :] - positions[:, None]
    distance = np.linalg.norm(apart, axis=-1)
    # Elements at one place are crossed, or stand for a feed alone. An infinite distance leaves them uncoupled.
    distance[distance == 0] = np.inf
    toward_neighbour = ((apart / distance[..., None]) @ frames).reshape(-1, 3)

    directions = np.vstack([toward_neighbour, _PRINCIPAL_PLANES])
    size = np.abs(field(np.full(len(directions), frequency), directions))
    if frequency <= 0 or not np.nan_to_num(size[count**2 :]).any():
        return Coupling(np.zeros((count, count)), np.zeros((count, count)))
    size = size / np.nanmax(size)
    mean_power = np.nanmean(size[count**2 :] ** 2)
    # Where the element's table does not reach, its field is taken to be of the average size.
    toward = np.nan_to_num(size[: count**2], nan=np.sqrt(mean_power)).reshape(count, count)

    x = 2 * np.pi * frequency / SPEED_OF_LIGHT * distance
    wave = np.exp(-1j * np.where(np.isfinite(x), x, 0.0)) / x
    return Coupling(toward * toward.T * wave, mean_power * wave / x)
