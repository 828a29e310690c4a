"""A pattern as it would have been recorded with the opposite sense of rotation."""

import re
from dataclasses import replace

import numpy as np

from rflab.analysis.antennas.patterns.positioners import with_stops_reversed
from rflab.core.arrays import Array
from rflab.core.cut_label import is_vertical
from rflab.core.dataset import Dataset

_HALF_PLANE = re.compile(r"phi=(-?\d+(?:\.\d+)?)(.*)", re.DOTALL)


def has_only_vertical_cuts(pattern: Dataset) -> bool:
    return bool(is_vertical(pattern.distinct("cut")).all())


def mirrored(pattern: Dataset) -> Dataset:
    """Left for right. That would leave vertical cuts as they are, so if there are only those, it is up for down.

    Cuts whose angles ascend still do.
    """
    columns = pattern.columns.copy()
    turned = ~pattern.apply(is_vertical, "cut") | has_only_vertical_cuts(pattern)
    if "azimuth" in pattern:
        # A solver's half-plane keeps its angle, which is theta, and moves to the other side.
        turned &= ~pattern.apply(lambda cuts: np.char.startswith(cuts, "phi="), "cut")
        names, places = np.unique(pattern["cut"], return_inverse=True)
        columns["cut"] = np.array([_opposite_half_plane(str(name)) for name in names])[places]
        columns["azimuth"] = _negated(pattern["azimuth"])
    columns["angle"] = np.where(turned, _negated(pattern["angle"]), pattern["angle"])
    return with_stops_reversed(replace(pattern, columns=columns), only=turned)


def _negated(angle: Array) -> Array:
    """Without making a zero negative."""
    return np.asarray(0.0 - angle)


def _opposite_half_plane(name: str) -> str:
    found = _HALF_PLANE.fullmatch(name)
    return f"phi={-float(found[1]) % 360:g}{found[2]}" if found else name
