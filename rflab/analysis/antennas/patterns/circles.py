"""Interpolating along a cut, at directions that lie on the same circle, however each side numbers its angles."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from rflab.analysis.antennas.patterns.cut import cut_of
from rflab.core.arrays import Array
from rflab.core.directions import NEAR


class Circle(NamedTuple):
    """The directions that make the same angle with an axis. For a plane cut that angle is 90 degrees."""

    #: Three rows: two unit vectors across the axis, and the axis.
    frame: Array
    opening: float

    def holds(self, directions: Array) -> bool:
        from_axis = np.degrees(np.arccos(np.clip(directions @ self.frame[2], -1, 1)))
        return bool(np.all(np.abs(from_axis - self.opening) <= NEAR))

    def positions(self, directions: Array) -> Array:
        """Degrees around the axis, from an arbitrary start."""
        return np.asarray(np.degrees(np.arctan2(directions @ self.frame[1], directions @ self.frame[0])))


def circle_through(directions: Array) -> Circle | None:
    """None if they lie on none, or are too few to fix one."""
    if len(np.unique(np.round(directions, 6) + 0.0, axis=0)) < 3:
        return None
    # The points of a circle lie in a plane, and its axis is the direction in which they spread least.
    centre = directions.mean(axis=0)
    frame = np.linalg.svd(directions - centre, full_matrices=False)[2]
    circle = Circle(frame, float(np.degrees(np.arccos(np.clip(centre @ frame[2], -1, 1)))))
    return circle if circle.holds(directions) else None


def weights_around(circle: Circle, known: Array, wanted: Array) -> sparse.csr_array:
    """As `weights_along`, for unit vectors on the circle."""
    positions = np.round(circle.positions(known), 6)
    ordered = np.unique(positions)
    # Count from just after the widest gap, since that is where a part circle is taken to be open.
    start = np.roll(ordered, -1)[np.argmax(np.diff(ordered, append=ordered[0] + 360))]
    return weights_along((positions - start) % 360, circle.positions(wanted) - start)


def weights_along(known: Array, wanted: Array) -> sparse.csr_array:
    """Takes values at the `known` angles of a cut to those at the `wanted` ones. A row that is not reached is empty."""
    if np.array_equal(known, wanted):
        # Row for row, so that a run with repeated angles agrees with itself.
        return sparse.eye_array(len(known), format="csr")
    cut = cut_of(known)
    below, above, toward = cut.between(wanted)
    shares = np.nan_to_num(np.append(1 - toward, toward))
    rows = np.tile(np.arange(len(wanted)), 2)
    between = sparse.csr_array((shares, (rows, np.append(below, above))), (len(wanted), len(cut.angles)))
    return between @ cut.mean
