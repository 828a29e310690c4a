"""How much of the sphere each direction of a pattern stands for."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree, SphericalVoronoi

from rflab.core.arrays import Array
from rflab.core.directions import direction_of

#: In degrees. No direction is further than this from a grid with steps of 30.
_WIDEST_HOLE = 21.5


class Tiling(NamedTuple):
    #: The distinct directions, as unit vectors.
    directions: Array
    #: Takes the rows to the mean in each distinct direction.
    mean: sparse.csr_array
    #: In steradians; None if the directions leave a hole.
    areas: Array | None
    #: The furthest that any direction lies from a sample, in radians.
    hole: float
    #: Whether it stops at the horizon.
    upper: bool


def tiling_of(azimuth: Array, elevation: Array) -> Tiling:
    """A swept run has the same directions at every frequency, so the last few are remembered."""
    return _remembered(np.column_stack([azimuth, elevation]).astype(float).tobytes())


@lru_cache(maxsize=4)
def _remembered(angles: bytes) -> Tiling:
    every = direction_of(*np.frombuffer(angles).reshape(-1, 2).T)
    _, first, places = np.unique(np.round(every, 5) + 0.0, axis=0, return_index=True, return_inverse=True)
    directions, places = every[first], places.ravel()
    mean = sparse.csr_array((1 / np.bincount(places)[places], (places, np.arange(len(places)))))
    upper = bool(abs(directions[:, 2].min()) < 1e-9)
    probes = direction_of(*(grid.ravel() for grid in np.mgrid[0.5:360:7, (0 if upper else -90) : 91 : 4.5]))
    hole = 2 * float(np.arcsin(min(KDTree(directions).query(probes)[0].max() / 2, 1.0)))
    areas = None
    if np.degrees(hole) <= _WIDEST_HOLE:
        areas = _grid_areas(directions, upper)
        if areas is None and not upper:
            areas = SphericalVoronoi(directions, threshold=1e-9).calculate_areas()
    return Tiling(directions, mean, areas, hole, upper)


def _grid_areas(directions: Array, upper: bool) -> Array | None:
    """Each cell reaches half way to its neighbours. None unless every ring has the same azimuths."""
    x, y, z = directions.T
    pole = np.hypot(x, y) < 1e-5
    rings, ring = np.unique(np.round(np.arctan2(z, np.hypot(x, y)), 6), return_inverse=True)
    spokes, spoke = np.unique(np.round(np.degrees(np.arctan2(x, y))[~pole], 4) % 360, return_inverse=True)
    if len(spokes) * len(np.unique(ring[~pole])) != len(spoke):
        return None
    edges = np.concatenate([[0.0 if upper else -np.pi / 2], (rings[1:] + rings[:-1]) / 2, [np.pi / 2]])
    widths = np.full(len(z), 2 * np.pi)
    widths[~pole] = arcs_of(spokes)[spoke]
    return np.asarray(np.diff(np.sin(edges))[ring] * widths)


def arcs_of(angles: Array) -> Array:
    """The radians of a full circle that each of these ascending degrees stands for."""
    gaps = np.radians(np.diff(angles, append=angles[0] + 360))
    return np.asarray((gaps + np.roll(gaps, 1)) / 2)
