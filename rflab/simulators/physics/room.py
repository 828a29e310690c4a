"""The geometry of a range. The room has y from the table to the far antenna, z up, and x to the right of y.

An antenna has axes of its own, which are the room's while it stands upright at boresight. Each matrix here
takes a vector from the axes of what is turned to those of what it stands on.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from rflab.core.arrays import Array
from rflab.simulators.physics.rotator import Rotator

DOWN_RANGE = np.array([0.0, 1.0, 0.0])
#: Rolled about its boresight, so that its top points to the left and its right side points up.
_ON_ITS_SIDE = np.array([[0.0, 0.0, -1.0], [0.0, 1.0, 0.0], [1.0, 0.0, 0.0]])


def turned_clockwise(degrees: float) -> Array:
    """Seen from above."""
    return _rotation("z", -degrees)


def raised(degrees: float) -> Array:
    """What points down the range then points this far above it."""
    return _rotation("x", degrees)


def twisted(degrees: float) -> Array:
    """About the line down the range, clockwise for somebody who looks along it."""
    return _rotation("y", degrees)


def orientation(table: Rotator, tilt: Rotator | None, on_its_side: bool) -> Array:
    """Takes a vector from the antenna's axes to the room's. What is lowest in the stack comes first."""
    turn = turned_clockwise(table.clockwise * table.angle)
    mount = _ON_ITS_SIDE if on_its_side else np.eye(3)
    if tilt is None:
        return np.asarray(turn @ mount)
    tipped_up = raised(tilt.clockwise * tilt.angle)
    if tilt.options.stacking == "above":
        return np.asarray(turn @ tipped_up @ mount)
    tipped_down = tipped_up.T
    return np.asarray(tipped_down @ turn @ mount)


def far_polarisation(twist: float, on_its_side: bool) -> Array:
    """The far antenna's field: along the x axis of the antenna under test, then turned clockwise as that sees it."""
    parallel = _ON_ITS_SIDE[:, 0] if on_its_side else np.array([1.0, 0.0, 0.0])
    return np.asarray(twisted(twist) @ parallel)


def _rotation(axis: str, degrees: float) -> Array:
    """Right-handed: clockwise for somebody who looks along the axis."""
    return np.asarray(Rotation.from_euler(axis, degrees, degrees=True).as_matrix())
