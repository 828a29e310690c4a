"""Network functions of a passive circuit in symbols, by Kirchhoff's and Maxwell's topological formulas.

The determinant of the admittance matrix is the sum over the spanning trees of the product of their branches'
admittances. Its cofactors are like sums over two-trees. A set of branches is a bit mask.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations
from math import comb
from operator import and_

from rflab.analysis.networks.circuits.netlist import Component, Pair
from rflab.analysis.networks.circuits.topology import reached

#: The terms grow about as the binomial coefficients do: there are at most 924 for this many.
MAX_BRANCHES = 12

#: The sign of each set of branches in a sum.
Terms = dict[int, int]


class Graph:
    def __init__(self, branches: Sequence[Component], nodes: Sequence[str]) -> None:
        self.branches, self.nodes = branches, nodes
        self.candidates = comb(len(branches), len(self.nodes) - 1)

    def trees(self) -> Terms:
        return {mask: 1 for mask, edges in self._sets(1) if len(reached(self.nodes[0], edges)) == len(self.nodes)}

    def two_trees(self, driven: Pair, sensed: Pair) -> Terms:
        """Those that part both pairs of nodes: positive if the first of each lie together."""
        terms = {}
        for mask, edges in self._sets(2):
            high, low = (reached(node, edges) for node in driven)
            spans = driven[1] not in high and len(high) + len(low) == len(self.nodes)
            if spans and (sign := (sensed[0] in high) - (sensed[1] in high)):
                terms[mask] = sign
        return terms

    def ratio(self, above: Terms, below: Terms) -> str:
        """As polynomials in s: both sums are multiplied by every R and sL, and common factors are dropped."""
        if not above:
            return "0"
        impedances = sum(1 << i for i, branch in enumerate(self.branches) if branch.kind != "C")
        # That cancels each 1/R and 1/sL that a term has, and brings in those that it lacks: their bits flip.
        top = {mask ^ impedances: sign for mask, sign in above.items()}
        bottom = {mask ^ impedances: sign for mask, sign in below.items()}
        common = reduce(and_, [*top, *bottom])
        top = {mask & ~common: sign for mask, sign in top.items()}
        bottom = {mask & ~common: sign for mask, sign in bottom.items()}
        return f"({self._polynomial(top)}) / ({self._polynomial(bottom)})"

    def _sets(self, pieces: int) -> Iterator[tuple[int, list[Pair]]]:
        """Every set of as many branches as would join the nodes into this many trees, with the nodes of each branch."""
        for chosen in combinations(range(len(self.branches)), len(self.nodes) - pieces):
            yield sum(1 << i for i in chosen), [self.branches[i].nodes for i in chosen]

    def _polynomial(self, terms: Terms) -> str:
        written = []
        for mask, sign in terms.items():
            factors = [branch for i, branch in enumerate(self.branches) if mask >> i & 1]
            power = sum(branch.kind != "R" for branch in factors)
            symbols = ["s" if power == 1 else f"s^{power}"] * (power > 0) + [branch.name for branch in factors]
            written.append((power, "*".join(symbols) or "1", "+" if sign > 0 else "-"))
        return " ".join(f"{sign} {term}" for _, term, sign in sorted(written)).removeprefix("+ ")
