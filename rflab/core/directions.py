"""Directions in an antenna's own frame: x to its right, y along boresight, z up.

The azimuth is 0 at boresight and grows clockwise seen from above. The elevation grows upward. Both are in degrees.
"""

import numpy as np

from rflab.core.arrays import Array
from rflab.core.cut_label import CutLabel, is_vertical
from rflab.core.dataset import Dataset

#: In degrees: how far from a cut a direction may be, and still lie on it. A stop is never quite on target.
NEAR = 0.25


def direction_of(azimuth: Array, elevation: Array) -> Array:
    """Unit vectors, shaped (n, 3)."""
    a, e = np.radians(azimuth), np.radians(elevation)
    return np.stack([np.sin(a) * np.cos(e), np.cos(a) * np.cos(e), np.sin(e)], axis=-1)


def angles_of(direction: Array) -> tuple[Array, Array]:
    """The azimuth and the elevation of unit vectors."""
    right, forward, up = direction.T
    return np.degrees(np.arctan2(right, forward)), np.degrees(np.arctan2(up, np.hypot(right, forward)))


def is_placed(pattern: Dataset, cut: str) -> bool:
    """Whether the directions of this cut are known. A label such as "E plane" does not tell them."""
    stated = "azimuth" in pattern and "elevation" in pattern
    label = CutLabel.parse(cut)
    return stated or label.plane == "horizontal" or label.is_vertical


def azimuth_and_elevation(pattern: Dataset) -> tuple[Array, Array]:
    """Of each row: from the columns of those names, or else from its cut and its angle.

    Behind the antenna, a vertical cut's elevation goes on past 90 degrees. Any other cut counts as horizontal.
    """
    vertical = pattern.apply(is_vertical, "cut")
    azimuth = np.where(vertical, 0.0, pattern["angle"])
    elevation = np.where(vertical, pattern["angle"], 0.0)
    if "azimuth" in pattern and "elevation" in pattern:
        stated = np.isfinite(pattern["azimuth"] + pattern["elevation"])
        azimuth = np.where(stated, pattern["azimuth"], azimuth)
        elevation = np.where(stated, pattern["elevation"], elevation)
    return azimuth, elevation


def directions_of(pattern: Dataset) -> Array:
    """Each row's unit vector, shaped (n, 3)."""
    return direction_of(*azimuth_and_elevation(pattern))
