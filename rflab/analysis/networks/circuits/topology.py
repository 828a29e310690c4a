"""Faults of wiring that leave a circuit without one solution, found before any arithmetic so as to name them."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from rflab.analysis.networks.circuits.netlist import GROUND, Component, Pair
from rflab.core.errors import suggest


def nodes_of(parts: Iterable[Component]) -> list[str]:
    return list(dict.fromkeys(node for part in parts for node in (*part.nodes, *part.sensed_nodes)))


def reached(start: str, edges: Iterable[Sequence[str]]) -> dict[str, list[int]]:
    """Each node that can be reached, with the indices of the edges on a way to it."""
    neighbours: dict[str, list[tuple[str, int]]] = {}
    for index, (a, b) in enumerate(edges):
        neighbours.setdefault(a, []).append((b, index))
        neighbours.setdefault(b, []).append((a, index))
    ways, pending = {start: list[int]()}, [start]
    for node in pending:
        for other, index in neighbours.get(node, []):
            if other not in ways:
                ways[other] = [*ways[node], index]
                pending.append(other)
    return ways


def naming_fault(parts: Sequence[Component], terminals: Collection[str]) -> str | None:
    """What looks like a slip of the pen. `terminals` are the nodes where the circuit is measured."""
    nodes, sources = nodes_of(parts), [part.name for part in parts if part.kind == "V"]
    spellings: dict[str, str] = {}
    for node in nodes:
        if spellings.setdefault(node.lower(), node) != node:
            return (
                f"nodes '{spellings[node.lower()]}' and '{node}' differ only in case; spell them alike, or rename one"
            )
    for node in terminals:
        if node not in (*nodes, GROUND):
            return f"the netlist has no node '{node}'; {suggest(node, nodes)}"
    if GROUND not in (*nodes, *terminals):
        return "the netlist has no ground; call one node 0"
    ends = Counter(node for part in parts for node in (*part.nodes, *part.sensed_nodes))
    for part in parts:
        if part.kind in "FH" and part.control[0] not in sources:
            return f"{part.name} senses '{part.control[0]}', which is no V source; {suggest(part.control[0], sources)}"
        for node in (*part.nodes, *part.sensed_nodes):
            if ends[node] == 1 and node not in (*terminals, GROUND):
                return f"node '{node}' is floating: only {part.name} touches it; connect it, or check its spelling"
    return None


def wiring_fault(parts: Sequence[Component], loads: Sequence[Pair], dc: bool = False) -> str | None:
    """A floating node or a loop of sources. `loads` are resistors across the ports."""
    when = "at 0 Hz, " if dc else ""
    solid = [*loads, *(part.nodes for part in parts if part.kind in ("RLVEH" if dc else "RLCVEH"))]
    # A controlled source can stand in for a resistor, as in a gyrator, but only where it both feeds and senses.
    feeding = [part.nodes for part in parts if part.kind in "GF"]
    sensing = [part.control for part in parts if part.sensed_nodes]
    fed, sensed = reached(GROUND, solid + feeding), reached(GROUND, [*solid, *sensing])
    for node in nodes_of(parts):
        if node not in fed or node not in sensed:
            return f"{when}node '{node}' is floating: nothing fixes its voltage; give it a path to node 0"
    stiff = [part for part in parts if part.kind in ("VEHL" if dc else "VEH")]
    for count, part in enumerate(stiff):
        if way := reached(part.nodes[0], (each.nodes for each in stiff[:count])).get(part.nodes[1]):
            names = ", ".join(stiff[index].name for index in sorted(way))
            what = "voltage sources or inductors" if dc else "voltage sources"
            return f"{when}{names} and {part.name} form a loop of {what}; put a resistor in it"
    return None
