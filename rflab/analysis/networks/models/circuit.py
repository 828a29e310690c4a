import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, model_validator

from rflab.analysis.kinds import kind_of
from rflab.analysis.modelling.model import ModelKind
from rflab.analysis.networks.circuits.netlist import GROUND, Component, Pair, node_named, read_netlist, value_of
from rflab.analysis.networks.circuits.nodal import Equations
from rflab.analysis.networks.circuits.topology import naming_fault, nodes_of, wiring_fault
from rflab.analysis.networks.circuits.trees import MAX_BRANCHES, Graph
from rflab.core import impedance as impedances
from rflab.core import network
from rflab.core.arrays import Array, to_db
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError, suggest
from rflab.core.settings import Ohms

_PROBE = re.compile(r"V\(([^,()]+)(?:,([^,()]+))?\)|I\((\w+)\)")


def _distinct(nodes: Pair) -> Pair:
    if nodes[0] == nodes[1]:
        raise ValueError("give two different nodes")
    return nodes


Node = Annotated[str, BeforeValidator(lambda given: node_named(str(given)))]
Terminals = Annotated[tuple[Node, Node], AfterValidator(_distinct)]


class Circuit(ModelKind):
    """A netlist of R, L, C and sources: its impedance, transfer function, S-parameters or currents."""

    name = "circuit"
    holds = "Linear lumped parts in the steady state, from DC up to where the wiring is no longer short."
    inputs: ClassVar = {"frequency": "Hz"}

    netlist: list[str]
    """A component a line, as in SPICE: R, L, C, the sources V and I, and the controlled sources E, F, G and H."""
    values: dict[str, float] = {}
    """By name, the values that the lines leave out. A stored model keeps all of them here."""
    impedance: Terminals | None = None
    """Two nodes: gives the impedance between them."""
    ports: list[Terminals] = []
    """Two nodes for each port: gives the S-parameters."""
    reference_impedance: Ohms = 50.0
    """Of every port. A run that is compared brings its own."""
    output: str | None = None
    """The main result: V(node), V(node,node) or I(component)."""
    input: str | None = None
    """A source: gives the transfer function from it to `output`."""

    @model_validator(mode="before")
    @classmethod
    def _take_values_from_lines(cls, given: Any) -> Any:
        """So that each has one place, where a fit or a tolerance finds it by name."""
        if not isinstance(given, Mapping) or not isinstance(named := given.get("values", {}), Mapping):
            return given
        lines = given.get("netlist")
        lines = lines.splitlines() if isinstance(lines, str) else lines
        if not isinstance(lines, list) or not all(isinstance(line, str) for line in lines):
            return given
        parts, inline = read_netlist(lines)
        if unknown := [name for name in named if name not in {part.name for part in parts}]:
            raise ValueError(f"values: there is no '{unknown[0]}'; {suggest(unknown[0], [p.name for p in parts])}")
        values = {part.name: _value(part, inline, named) for part in parts}
        return {**given, "netlist": [part.line() for part in parts], "values": values}

    @model_validator(mode="after")
    def _solvable(self) -> Self:
        parts = self._parts()
        sources = [part.name for part in parts if part.kind in "VI"]
        if bool(self.impedance) + bool(self.ports) + bool(self.output or self.input) > 1:
            raise ValueError("give only one of impedance, ports and output")
        if not (sources or self.impedance or self.ports):
            raise ValueError("nothing drives this circuit; add a source, or give impedance or ports")
        if self.input and self.input not in sources:
            raise ValueError(f"input: '{self.input}' is no V or I source; {suggest(self.input, sources)}")
        if self.input and not self.output:
            raise ValueError('a transfer function needs an output too, such as output = "V(out)"')
        probed = self._probed(self.output) if self.output else self.impedance
        terminals = [node for pair in (*self.ports, probed) if isinstance(pair, tuple) for node in pair]
        if fault := naming_fault(parts, terminals) or wiring_fault(parts, self.ports):
            raise ValueError(fault)
        return self

    def output_units(self) -> dict[str, str]:
        if self.impedance:
            return {name: unit for name, unit in impedances.UNITS.items() if name != "frequency"}
        if self.ports:
            count = range(len(self.ports))
            names = [network.parameter_name(i, j) for j in count for i in count]
            return dict.fromkeys(sorted(names, key=lambda name: name != "S21"), "")
        found = {name: "V" if name[0] == "V" else "A" for name in self._probes()}
        if self.input and self.output:
            unit = {"VI": "ohm", "IV": "S"}.get(self.output[0] + self.input[0].upper(), "")
            return {"transfer": unit, "level_db": "dB", "phase": "deg"} | found
        return found

    def unit_at(self, path: Sequence[str | int]) -> str:
        units = {part.name: part.unit for part in self._parts()}
        return units[str(path[1])] if path[0] == "values" else super().unit_at(path)

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        found = {name: column[0] for name, column in self.compute_many([], np.empty((1, 0)), at).items()}
        if np.isnan(next(iter(found.values()))).all():
            raise InputError("the circuit has no single solution there; check its controlled sources, or add some loss")
        return found

    def compute_many(
        self, paths: Sequence[tuple[str | int, ...]], values: Array, at: Mapping[str, Array]
    ) -> Mapping[str, Array]:
        table = np.tile(list(self.values.values()), (len(values), 1))
        for path, column in zip(paths, values.T, strict=True):
            if path[0] != "values":
                raise InputError(f"{path[0]} is no part of the circuit, and cannot vary; name components only")
            table[:, list(self.values).index(str(path[1]))] = column
            if str(path[1])[0].upper() in "RLC" and column.min() <= 0:
                raise InputError(f"its tolerance takes {path[1]} to zero or below; narrow it")
        omega = 2 * np.pi * np.asarray(at["frequency"], dtype=float)
        if not omega.all() and (fault := wiring_fault(self._parts(), self.ports, dc=True)):
            if not omega.any():
                raise InputError(fault)
            omega = np.where(omega == 0, np.nan, omega)
        equations = Equations(self._parts(), self.ports, self.reference_impedance)
        with np.errstate(all="ignore"):
            if self.ports:
                return self._scattering(equations, table, omega)
            if self.impedance:
                return _impedance(equations, table, omega, self.impedance)
            return self._response(equations, table, omega)

    def predict(self, at: Dataset) -> Dataset:
        return kind_of(at).response_of(self, at)

    def columns_at(self, at: Dataset) -> Dataset:
        return super().predict(at)

    def s_parameters_at(self, at: Dataset) -> Dataset:
        if not self.ports:
            raise InputError('a circuit needs ports to match a network run, such as ports = [["in", "0"]]')
        return self._network(at)

    def impedance_at(self, at: Dataset) -> Dataset:
        if not self.impedance:
            raise InputError('a circuit needs terminals to match an impedance run, such as impedance = ["in", "0"]')
        return self.columns_at(at)

    def tabulate(self, at: Mapping[str, Array]) -> Dataset:
        if not np.all(at.get("frequency", 1)) and (fault := wiring_fault(self._parts(), self.ports, dc=True)):
            raise InputError(fault)
        return super().tabulate(at)

    def remarks(self) -> dict[str, str]:
        parts = self._parts()
        branches = [part for part in parts if part.name != self.input]
        sensed = self._probed(self.output) if self.input and self.output else self.impedance
        if not isinstance(sensed, tuple) or any(part.kind not in "RLC" for part in branches):
            return {}
        if len(branches) > MAX_BRANCHES:
            return {"network_function": f"not written out for more than {MAX_BRANCHES} components"}
        source = next((part for part in parts if part.name == self.input), None)
        # A current source drives into its second node.
        driven = sensed if not source else source.nodes if source.kind == "V" else source.nodes[::-1]
        graph = Graph(branches, nodes_of(parts))
        trees = graph.trees()
        below = graph.two_trees(driven, driven) if source and source.kind == "V" else trees
        ratio = graph.ratio(graph.two_trees(driven, sensed), below)
        return {
            "network_function": f"{f'{self.output}/{self.input}' if source else 'Z'} = {ratio}",
            "spanning_trees": f"{len(trees)} among {graph.candidates} candidates",
        }

    def _parts(self) -> tuple[Component, ...]:
        return read_netlist(self.netlist)[0]

    def _probes(self) -> dict[str, Component | Pair]:
        """The main result, then every current and every voltage."""
        parts = self._parts()
        probes: dict[str, Component | Pair] = {self.output: self._probed(self.output)} if self.output else {}
        probes |= {f"I({part.name})": part for part in parts}
        return probes | {f"V({node})": (node, GROUND) for node in nodes_of(parts) if node != GROUND}

    def _probed(self, text: str) -> Component | Pair:
        if not (match := _PROBE.fullmatch(text)):
            raise ValueError(f"output: write V(node), V(node,node) or I(component), not {text[:40]!r}")
        if match[1]:
            return node_named(match[1].strip()), node_named((match[2] or GROUND).strip())
        parts = {part.name: part for part in self._parts()}
        if match[3] not in parts:
            raise ValueError(f"output: there is no '{match[3]}'; {suggest(match[3], parts)}")
        return parts[match[3]]

    def _scattering(self, equations: Equations, table: Array, omega: Array) -> dict[str, Array]:
        """With every port loaded, which exists even where the Z- and Y-matrices do not."""
        ports = np.array([equations.across(port) for port in self.ports])
        s = 2 / self.reference_impedance * equations.solve(table, omega, ports) @ ports.T - np.eye(len(ports))
        return {name: s[(..., *network.ports_of(name)[::-1])].astype(complex) for name in self.output_units()}

    def _response(self, equations: Equations, table: Array, omega: Array) -> dict[str, Array]:
        values = dict(zip(self.values, table.T[:, :, None], strict=True))
        sources = [part for part in equations.parts if part.kind in "VI"]
        each = equations.solve(table, omega, np.array([equations.drive(source) for source in sources]))
        values |= {source.name: values[source.name] * _acting(source, omega) for source in sources}
        if not self.input and not any(_acting(source, omega).any() for source in sources):
            raise InputError("no source acts there: one marked AC acts above 0 Hz, and any other only at 0 Hz")
        x = np.sum([each[:, :, i] * values[source.name][..., None] for i, source in enumerate(sources)], axis=0)

        def read(probe: Component | Pair, x: Array, values: Mapping[str, Array]) -> Array:
            if isinstance(probe, tuple):
                return equations.voltage(probe, x)
            return equations.current(probe, values[probe.name], omega, x)

        found = {name: read(probe, x, values) for name, probe in self._probes().items()}
        if not (self.input and self.output):
            return found
        alone = {source.name: np.array(float(source.name == self.input)) for source in sources}
        h = read(self._probed(self.output), each[:, :, list(alone).index(self.input)], values | alone)
        return {"transfer": h, "level_db": to_db(h), "phase": np.angle(h, deg=True)} | found

    def _network(self, at: Dataset) -> Dataset:
        """At the run's own reference impedances."""
        run, count = network.network_of(at), len(self.ports)
        receiving, driven = network.port_columns(at)
        known, shared = np.maximum(receiving, driven) < count, min(count, run.z0.shape[1])
        z0 = np.full((len(run.frequencies), count), self.reference_impedance, dtype=complex)
        z0[:, :shared] = np.where(np.isnan(run.z0), self.reference_impedance, run.z0)[:, :shared]
        s = np.empty((len(z0), count, count), dtype=complex)
        for name, column in self.compute({"frequency": run.frequencies}).items():
            s[(..., *network.ports_of(name))] = column
        with np.errstate(all="ignore"):
            s = network.renormalised(s, self.reference_impedance, z0)
            row, i, j = np.searchsorted(run.frequencies, at["frequency"]), receiving * known, driven * known
            found = np.where(known, s[row, i, j], np.nan)
            return network.network_rows(at["parameter"], at["frequency"], found, z0[row, i], {})


def _value(part: Component, inline: Mapping[str, float], named: Mapping[str, Any]) -> float:
    if part.name in inline and part.name in named:
        raise ValueError(f"{part.name} has a value both on its line and in values; keep one")
    if part.name not in inline and part.name not in named:
        raise ValueError(f"'{part.line()}' lacks a node or its value; add it")
    try:
        value = inline[part.name] if part.name in inline else value_of(named[part.name], part.unit)
    except ValueError as error:
        raise ValueError(f"values.{part.name}: {error}") from None
    if part.kind in "RLC" and value <= 0:
        raise ValueError(f"{part.name} must be above zero; a short is a V of 0, and a negative resistance is a G")
    return value


def _acting(source: Component, omega: Array) -> Array:
    """What multiplies a source's value at each frequency."""
    if source.phase is None or not omega.any():
        return np.asarray((omega == 0) * float(source.phase is None))
    return np.asarray((omega != 0) * np.exp(1j * np.radians(source.phase)))


def _impedance(equations: Equations, table: Array, omega: Array, nodes: Pair) -> dict[str, Array]:
    z = equations.voltage(nodes, equations.solve(table, omega, equations.across(nodes)[None])[:, :, 0])
    data = impedances.impedance_dataset(np.broadcast_to(omega / (2 * np.pi), z.shape), z.astype(complex))
    return {name: data[name] for name in data.quantities}
