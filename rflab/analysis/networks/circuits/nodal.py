"""Modified nodal analysis: (G + jw B) x = b, for many sets of values and many frequencies at once.

A node's row says that the currents which leave it add up to what is driven in. A part whose current is an unknown has a
row too, which gives its voltage. Each part adds its value where one row meets one column, in B for L and C, else in G:

    R, C    current = (1/R or jw C) * own voltage          L    own voltage - jw L * own current = 0
    G       current = value * controlling voltage          E    own voltage - value * controlling voltage = 0
    F       current = value * controlling current          H    own voltage - value * controlling current = 0
"""

import contextlib
from collections.abc import Sequence

import numpy as np

from rflab.analysis.networks.circuits.netlist import GROUND, Component, Pair
from rflab.analysis.networks.circuits.topology import nodes_of
from rflab.core.arrays import Array

#: How many matrix elements are held at a time.
_BATCH = 1_000_000


class Equations:
    """The unknowns are the voltage of each node, and then the current in each V, L, E and H.

    Ground is unknown 0. It is stamped like any node, and left out of the solving.
    """

    def __init__(self, parts: Sequence[Component], loads: Sequence[Pair] = (), load: float = 1.0) -> None:
        self.parts, self._loads, self._load = parts, loads, load
        self._nodes = {node: i for i, node in enumerate(dict.fromkeys([GROUND, *nodes_of(parts)]))}
        carried = [part.name for part in parts if part.kind in "VLEH"]
        self._branches = {name: i for i, name in enumerate(carried, len(self._nodes))}
        self.size = len(self._nodes) + len(carried)

    def across(self, nodes: Sequence[str]) -> Array:
        """Picks a voltage from the unknowns. As a right-hand side, it drives 1 A into the first node."""
        row = np.zeros(self.size)
        row[self._nodes[nodes[0]]] += 1
        row[self._nodes[nodes[1]]] -= 1
        return row

    def drive(self, source: Component) -> Array:
        """The right-hand side for one volt or ampere from this source."""
        return self._through(source.name) if source.kind == "V" else -self.across(source.nodes)

    def current(self, part: Component, value: Array, omega: Array, x: Array) -> Array:
        """`x` has the unknowns last. The `value` of a current source is what it drives."""
        if part.name in self._branches:
            return x[..., self._branches[part.name]]
        if part.kind == "I":
            return np.where(np.isnan(x[..., -1]), np.nan, value)
        if part.kind == "F":
            return np.asarray(value * x[..., self._branches[part.control[0]]])
        voltage = self.voltage(part.control or part.nodes, x)
        if part.kind == "C":
            return np.asarray(voltage * value * (1j * omega if omega.any() else 0.0))
        return np.asarray(voltage / value if part.kind == "R" else voltage * value)

    def voltage(self, nodes: Sequence[str], x: Array) -> Array:
        return np.asarray(x[..., self._nodes[nodes[0]]] - x[..., self._nodes[nodes[1]]])

    def solve(self, values: Array, omega: Array, drives: Array) -> Array:
        """`values` is (trial, component), `drives` (drive, unknown), and the result (trial, omega, drive, unknown).

        It is real if every omega is zero, and NaN where the equations are singular.
        """
        x = np.zeros((len(values), len(omega), *drives.shape), dtype=complex if omega.any() else float)
        rows = min(len(omega), max(1, _BATCH // self.size**2))
        trials = max(1, _BATCH // (self.size**2 * rows))
        for t in range(0, len(values), trials):
            g, b = self._matrices(values[t : t + trials])[:, :, None, 1:, 1:]
            for r in range(0, len(omega), rows):
                matrices = g + 1j * omega[r : r + rows, None, None] * b if omega.any() else g
                x[t : t + trials, r : r + rows, :, 1:] = _solved(matrices, drives.T[1:]).swapaxes(-1, -2)
        return x

    def _through(self, name: str) -> Array:
        return np.asarray(np.arange(self.size) == self._branches[name], dtype=float)

    def _matrices(self, values: Array) -> Array:
        """G and B, each shaped (trial, row, column)."""
        both = np.zeros((2, self.size, self.size, len(values)))
        g, b = both
        for nodes in self._loads:
            _stamp(g, self.across(nodes), self.across(nodes), 1 / self._load)
        for part, value in zip(self.parts, values.T, strict=True):
            row = column = self.across(part.nodes)
            if part.name in self._branches:
                row = column = self._through(part.name)
                # Its current leaves one node and enters the other, and its own row begins with its voltage.
                _stamp(g, self.across(part.nodes), column, 1.0)
                _stamp(g, row, self.across(part.nodes), 1.0)
                value = -value
            if part.control:
                column = self.across(part.control) if part.sensed_nodes else self._through(part.control[0])
            if part.kind not in "VI":
                _stamp(b if part.kind in "LC" else g, row, column, 1 / value if part.kind == "R" else value)
        return np.moveaxis(both, -1, 1)


def _stamp(matrix: Array, rows: Array, columns: Array, value: Array | float) -> None:
    for i in np.flatnonzero(rows):
        for j in np.flatnonzero(columns):
            matrix[i, j] += rows[i] * columns[j] * value


def _solved(matrices: Array, sides: Array) -> Array:
    with contextlib.suppress(np.linalg.LinAlgError):
        return np.linalg.solve(matrices, sides[None, None])
    # One singular matrix, such as a lossless tank's at resonance, must not cost the others their answers.
    singular = (np.linalg.slogdet(matrices)[0] == 0)[..., None, None]
    found = np.linalg.solve(np.where(singular, np.eye(len(sides)), matrices), sides[None, None])
    return np.where(singular, np.nan, found)
