"""The circle along which a cut's directions lie, so that they can be turned about the cut's own axis."""

from dataclasses import dataclass

import numpy as np

from rflab.core.arrays import Array, wrap_degrees

_BORESIGHT = np.array([0.0, 1.0, 0.0])


@dataclass(frozen=True)
class Circle:
    """The direction at a `turn`, in degrees, is centre + cos(turn) ahead + sin(turn) aside.

    The turn is 0 at the direction nearest boresight, and grows as the cut's `angle` does. So it equals the angle of a
    horizontal or a vertical cut, but not that of a solver's cut, which is theta.
    """

    centre: Array
    ahead: Array
    aside: Array

    @classmethod
    def through(cls, direction: Array, angle: Array) -> "Circle":
        """The circle through a cut's unit vectors. `angle` is what the cut calls each of them."""
        middle = direction.mean(axis=0)
        # The axis is the direction in which the points spread least.
        axis = np.linalg.svd(direction - middle, full_matrices=False)[2][-1]
        centre = axis * (axis @ middle)
        ahead = _BORESIGHT - axis * (axis @ _BORESIGHT)
        if np.linalg.norm(ahead) < 1e-3:
            # The cut goes around boresight, so no point is nearer to it than another.
            ahead = direction[np.argmin(np.abs(wrap_degrees(angle)))] - centre
        radius = np.sqrt(max(1 - centre @ centre, 0.0))
        ahead = radius * ahead / max(float(np.linalg.norm(ahead)), 1e-12)
        circle = cls(centre, ahead, np.cross(axis, ahead))
        return cls(centre, ahead, circle.aside * sense_of(circle.turn_of(direction), angle))

    def turn_of(self, direction: Array) -> Array:
        return np.asarray(np.degrees(np.arctan2(direction @ self.aside, direction @ self.ahead)))

    def direction_at(self, turn: Array) -> Array:
        radians = np.radians(turn)[..., None]
        return np.asarray(self.centre + np.cos(radians) * self.ahead + np.sin(radians) * self.aside)


def sense_of(turn: Array, other: Array) -> float:
    """1 if two angles of the same rows grow together, and -1 if one falls as the other grows."""
    order = np.argsort(turn)
    together = np.sum(wrap_degrees(np.diff(turn[order])) * wrap_degrees(np.diff(other[order])))
    return -1.0 if together < 0 else 1.0
