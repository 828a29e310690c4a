"""How fast a scan's field changes from stop to stop, which turns a positioner's error into one of the level."""

from collections.abc import Hashable, Sequence

import numpy as np

from rflab.core.arrays import Array
from rflab.core.grid import Cells


class FieldSlopes:
    """d ln(F)/dx among the stops that lie on the same line, such as one cut. `lines` and `x` have a value for each.

    The slope of F at x0 is that of the parabola through it and two neighbours at the offsets a and b. From Lagrange's
    form of that parabola:

        dF/dx = (F(x0 + a) - F(x0)) b / (a (b - a)) + (F(x0 + b) - F(x0)) a / (b (a - b))

    The neighbours lie on either side, or at the end of a line both on one. A line of two places has a straight slope,
    and one of a single place has none. Of several stops at one place, the first stands for all.
    """

    def __init__(self, field: Array, lines: Sequence[Hashable], x: Array) -> None:
        self._field = field
        self._centre = np.arange(len(x))
        self._neighbours, self._weights = np.tile(self._centre, (2, 1)), np.zeros((2, len(x)))
        members: dict[Hashable, list[int]] = {}
        for stop, line in enumerate(lines):
            members.setdefault(line, []).append(stop)
        for stops in map(np.array, members.values()):
            places, first, place_of_stop = np.unique(x[stops], return_index=True, return_inverse=True)
            if len(places) > 1:
                neighbours, weights = _stencil(places)
                self._centre[stops] = stops[first][place_of_stop]
                self._neighbours[:, stops] = stops[first][neighbours][:, place_of_stop]
                self._weights[:, stops] = weights[:, place_of_stop]

    def at(self, cells: Cells) -> Array:
        def field_of(stops: Array) -> Array:
            return Cells(stops[cells.outer], cells.inner).of(self._field)

        centre = field_of(self._centre)
        one, other = (
            weights[cells.outer] * (field_of(neighbours) - centre)
            for neighbours, weights in zip(self._neighbours, self._weights, strict=True)
        )
        return np.asarray((one + other) / cells.of(self._field))


def _stencil(places: Array) -> tuple[Array, Array]:
    """For each of these ascending places, the indices of its two neighbours and their weights. Both have two rows."""
    count = len(places)
    if count == 2:
        return np.array([[1, 0], [1, 0]]), np.array([[1, -1], [0, 0]]) / (places[1] - places[0])
    neighbours = np.arange(count) + np.array([[-1], [1]])
    neighbours[0, 0], neighbours[1, -1] = 2, count - 3
    a, b = places[neighbours] - places
    return neighbours, np.array([b / (a * (b - a)), a / (b * (a - b))])
