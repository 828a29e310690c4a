"""Directions in an antenna's own frame: x to its right, y along boresight, z up.

The azimuth is 0 at boresight and grows clockwise seen from above. The elevation grows upward. Both are in degrees.
"""

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset

#: The end of the name of a cut that was taken with the far antenna turned by 90 degrees.
CROSS = " cross"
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


def is_vertical(cut: Array) -> Array:
    """Whether the angle of a cut of this name is an elevation: "vertical", "vertical cross", "vertical 2"..."""
    names = np.asarray(cut, dtype=str)
    named_so = (names == "vertical") | np.char.startswith(names, "vertical ")
    return np.asarray(named_so & ~np.char.startswith(names, "vertical polarisation"))


def is_placed(pattern: Dataset, cut: str) -> bool:
    """Whether the directions of this cut are known. A label such as "E plane" does not tell them."""
    stated = "azimuth" in pattern and "elevation" in pattern
    return stated or cut.removesuffix(CROSS) == "horizontal" or bool(is_vertical(np.array(cut)))


def azimuth_and_elevation(pattern: Dataset) -> tuple[Array, Array]:
    """Of each row: from the columns of those names, or else from its cut and its angle.

    Behind the antenna, a vertical cut's elevation goes on past 90 degrees. Any other cut counts as horizontal.
    """
    vertical = is_vertical(pattern["cut"])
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
