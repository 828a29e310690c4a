"""Interpolating between the cuts of a sphere, or of part of one: linearly, within triangles of neighbours."""

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, QhullError

from rflab.core.arrays import Array
from rflab.core.directions import NEAR

#: In degrees of longitude and latitude. A larger triangle spans a hole, and nothing is known within it.
_LARGEST_TRIANGLE = np.array([45.5, 30.5])
#: The axes in the order that puts the pole last. A solver's pole is z; that of a tilt above its table is x.
_POLE_ON_Z, _POLE_ON_X = [0, 1, 2], [1, 2, 0]


class SphereMesh:
    """The triangles are laid in longitude and latitude, so along a grid's own lines nothing else enters."""

    def __init__(self, directions: Array) -> None:
        self._axes = min(_POLE_ON_Z, _POLE_ON_X, key=lambda axes: _count_of_rings(_map_of(directions, axes)))
        places, self._rows_to_nodes = _nodes(_map_of(directions, self._axes))
        # Copies a turn to either side close the seam.
        copies = np.concatenate([places + [turn, 0] for turn in (-360, 0, 360)])
        needed = np.abs(copies[:, 0]) <= 180 + 2 * _LARGEST_TRIANGLE[0]
        self._node = np.tile(np.arange(len(places)), 3)[needed]
        self._latitudes = places[:, 1].min(), places[:, 1].max()
        self._triangles = _triangulated(copies[needed])
        self._small = np.zeros(0, dtype=bool) if self._triangles is None else _is_small(self._triangles)

    def weights(self, wanted: Array) -> sparse.csr_array:
        """Takes the values in the mesh's directions to those in these. A row that is not reached is empty."""
        shape = (len(wanted), self._rows_to_nodes.shape[0])
        if self._triangles is None:
            return sparse.csr_array(shape) @ self._rows_to_nodes
        places = _map_of(wanted, self._axes)
        within = np.clip(places[:, 1], *self._latitudes)
        places[:, 1] = np.where(np.abs(places[:, 1] - within) <= NEAR, within, places[:, 1])
        triangle = self._triangles.find_simplex(places, tol=1e-9)
        rows = np.flatnonzero((triangle >= 0) & self._small[triangle])
        # Barycentric coordinates: the share of each of the triangle's three corners.
        transform = self._triangles.transform[triangle[rows]]
        first_two = np.einsum("nij,nj->ni", transform[:, :2], places[rows] - transform[:, 2])
        shares = np.clip(np.column_stack([first_two, 1 - first_two.sum(axis=1)]), 0, 1)
        corners = self._node[self._triangles.simplices[triangle[rows]]]
        return sparse.csr_array((shares.ravel(), (np.repeat(rows, 3), corners.ravel())), shape) @ self._rows_to_nodes


def _map_of(directions: Array, axes: list[int]) -> Array:
    """Rows of longitude, in (-180, 180], and latitude."""
    first, second, pole = directions[:, axes].T
    places = np.round(np.degrees([np.arctan2(first, second), np.arctan2(pole, np.hypot(first, second))]).T, 6) + 0.0
    places[places[:, 0] == -180, 0] = 180
    return np.asarray(places)


def _count_of_rings(places: Array) -> int:
    return len(np.unique(np.round(places[:, 1])))


def _nodes(places: Array) -> tuple[Array, sparse.csr_array]:
    """The distinct places, and the matrix that takes the rows to the mean at each. A pole is on every meridian."""
    polar = np.abs(places[:, 1]) == 90
    meridians = np.unique(np.round(places[~polar, 0], 1))
    others, node = np.unique(places[~polar], axis=0, return_inverse=True)
    nodes = [others]
    entries = (node.ravel(), np.flatnonzero(~polar))
    members = [sparse.csr_array((np.ones(len(node)), entries), (len(others), len(places)))]
    for pole in np.unique(places[polar, 1]):
        nodes.append(np.column_stack([meridians, np.full(len(meridians), pole)]))
        members.append(sparse.kron(np.ones((len(meridians), 1)), sparse.csr_array([places[:, 1] == pole]), "csr"))
    member = sparse.vstack(members, format="csr")
    return np.concatenate(nodes), sparse.diags_array(1 / member.sum(axis=1)) @ member


def _triangulated(places: Array) -> Delaunay | None:
    """None for what is only a few cuts, whose triangles would make up the pattern between them."""
    if len(places) < 3:
        return None
    try:
        triangles = Delaunay(places)
    except QhullError:
        return None
    return triangles if _is_small(triangles).mean() > 0.5 else None


def _is_small(triangles: Delaunay) -> Array:
    return np.asarray(np.all(np.ptp(triangles.points[triangles.simplices], axis=1) <= _LARGEST_TRIANGLE, axis=1))
