"""Linear interpolation between scattered points, as a matrix of weights."""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay

from rflab.core.arrays import Array

#: Beyond this sum of the weights' sizes, a cell is too thin to be continued past its edge.
_MOST_GAIN = 3.0


class Mesh:
    """`points` has a row for each point. `nominal` is the same without jitter; `reach` is each axis's error.

    Cells are laid out on the nominal points, since jitter would line the edge of a grid with slivers, and
    the weights then come from the true points. Points that lie on a line or a plane are meshed within it.
    """

    def __init__(self, points: Array, nominal: Array, reach: Array) -> None:
        nodes, node = np.unique(nominal, axis=0, return_inverse=True)
        node = node.ravel()
        self._mean = sparse.csr_array((1 / np.bincount(node)[node], (node, np.arange(len(node)))))
        self._points, self._reach, self._origin = self._mean @ points, reach, nodes[0]
        self._basis = _spanned(nodes, reach)
        self._corners, self._nodes = self._within(self._points), self._within(nodes)
        self._cells = Delaunay(self._nodes) if self._basis.shape[1] > 1 else None

    def weights(self, wanted: Array) -> sparse.csr_array:
        """A row for each wanted point, which is empty if the mesh does not come within reach of it."""
        known = np.asarray(np.isfinite(wanted).all(axis=1))
        wanted = np.where(known[:, None], wanted, self._origin)
        corners, shares = self._in_cells(wanted, self._cells) if self._cells else self._on_line(wanted)
        missed = np.abs(np.einsum("ij,ijk->ik", shares, self._points[corners]) - wanted)
        covered = known & np.asarray((missed <= self._reach).all(axis=1))
        keep = covered[:, None] & (np.abs(shares) > 1e-12)
        shape = (len(wanted), len(self._points))
        return sparse.csr_array((shares[keep], (np.nonzero(keep)[0], corners[keep])), shape) @ self._mean

    def bend(self, values: Array, wanted: Array) -> Array:
        """What straight lines miss at each wanted point, judged by a quadratic through all the points' values."""
        if not self._basis.size:
            return np.zeros(len(wanted))
        curvature = np.linalg.pinv(_off_plane(self._nodes, _products(self._nodes)).round(9), 1e-6)
        curvature = curvature @ _off_plane(self._corners, self._mean @ values)
        weights = self.weights(wanted)
        straight = weights @ (self._mean.T > 0) @ (_products(self._corners) @ curvature)
        return np.where(weights.sum(axis=1) > 0.5, _products(self._within(wanted)) @ curvature - straight, 0.0)

    def _within(self, points: Array) -> Array:
        return np.asarray((points - self._origin) @ self._basis)

    def _on_line(self, wanted: Array) -> tuple[Array, Array]:
        if not self._basis.size:
            count = len(self._points)
            return np.tile(np.arange(count), (len(wanted), 1)), np.full((len(wanted), count), 1 / count)
        order = np.argsort(self._corners[:, 0])
        known, x = self._corners[order, 0], self._within(wanted)[:, 0]
        below = np.clip(np.searchsorted(known, x) - 1, 0, len(known) - 2)
        toward = (x - known[below]) / (known[below + 1] - known[below])
        toward[np.abs(x - np.clip(x, known[0], known[-1])) > self._reach @ np.abs(self._basis[:, 0])] = np.nan
        return order[np.column_stack([below, below + 1])], np.column_stack([1 - toward, toward])

    def _in_cells(self, wanted: Array, cells: Delaunay) -> tuple[Array, Array]:
        """Of the cells within reach, the one that holds the point, or must be continued least to do so."""
        x, size = self._within(wanted), self._basis.shape[1] + 1
        corners, shares = np.zeros((len(x), size), dtype=int), np.full((len(x), size), np.nan)
        gain = np.full(len(x), _MOST_GAIN)
        for shift in product((0, -1, 1), repeat=len(self._reach)):
            rows = np.flatnonzero(gain > 1 + 1e-9)
            cell = cells.find_simplex(self._within(wanted[rows] + self._reach * shift), tol=1e-10)
            rows, tried = rows[cell >= 0], cells.simplices[cell[cell >= 0]]
            edges = (self._corners[tried[:, 1:]] - self._corners[tried[:, :1]]).transpose(0, 2, 1)
            rest = np.einsum("ijk,ik->ij", np.linalg.pinv(edges), x[rows] - self._corners[tried[:, 0]])
            found = np.column_stack([1 - rest.sum(axis=1), rest])
            better = np.abs(found).sum(axis=1) < gain[rows]
            rows = rows[better]
            corners[rows], shares[rows], gain[rows] = tried[better], found[better], np.abs(found[better]).sum(axis=1)
        return corners, shares


def _products(points: Array) -> Array:
    first, second = np.triu_indices(points.shape[1])
    return np.asarray(points[:, first] * points[:, second])


def _off_plane(points: Array, values: Array) -> Array:
    terms = np.column_stack([np.ones(len(points)), points])
    return np.asarray(values - terms @ np.linalg.lstsq(terms, values)[0])


def _spanned(nodes: Array, reach: Array) -> Array:
    """A column for each direction in which the nodes spread by more than their error, scaled to that spread."""
    varies = np.ptp(nodes, axis=0) > reach
    basis = np.eye(len(reach))[:, varies]
    if varies.sum() > 1:
        scaled = (nodes - nodes.mean(axis=0))[:, varies] / reach[varies]
        directions = np.linalg.svd(scaled, full_matrices=False)[2].T
        wide = np.ptp(scaled @ directions, axis=0) > 1
        if wide.sum() < varies.sum():
            basis = (basis / reach[varies]) @ directions[:, wide]
    return np.asarray(basis / np.ptp(nodes @ basis, axis=0))
