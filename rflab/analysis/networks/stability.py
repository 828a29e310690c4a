"""A two-port's stability and gain, with the uncertainty that its S-parameters bring."""

from collections.abc import Callable, Mapping
from itertools import product

import numpy as np

from rflab.analysis.networks.embedding import determinant, over
from rflab.analysis.networks.kit import SYSTEM_IMPEDANCE
from rflab.core.arrays import DB_PER_NEPER, Array
from rflab.core.dataset import Dataset
from rflab.core.network import Spread, network_dataset, network_of, parameter_name
from rflab.core.settings import Ohms, Settings
from rflab.core.uncertainty import Uncertainty, term

FIGURES = {"k": "", "mag": "dB", "mason_u": "dB", "msg": "dB", "stern": "", "delta": ""}
FIGURES |= {"neutralising_inductance": "H", "neutralising_capacitance": "F"}
CELLS = {"11": (0, 0), "21": (1, 0), "12": (0, 1), "22": (1, 1)}
COLUMNS = FIGURES | {f"s{name}": "" for name in CELLS} | {f"z{name}": "ohm" for name in CELLS}
#: The relative change in an S-parameter for one unit of each of its columns.
_POLAR = {"level_db": 1 / DB_PER_NEPER, "phase": 1j * np.pi / 180}
_STEP = 1e-4

Figures = Callable[[Array, Array], dict[str, Array]]
#: From weights shaped (sum, 2, 2, frequency) to each source's errors in those sums, shaped (frequency, sum).
SpreadsOf = Callable[[Array], Mapping[str, Spread]]


class Terminations(Settings):
    source_resistance: Ohms | None = None
    """Across the input, for Stern's factor only; by default nothing."""
    load_resistance: Ohms | None = None
    """Across the output, for Stern's factor only; by default nothing."""

    def figures(self, s: Array, frequencies: Array) -> dict[str, Array]:
        """Each of `COLUMNS`, from S-matrices against 50 ohm. NaN where one does not exist."""
        y = over(np.eye(2) - s, np.eye(2) + s) / SYSTEM_IMPEDANCE
        z = over(np.eye(2) + s, np.eye(2) - s) * SYSTEM_IMPEDANCE
        omega, reverse = 2 * np.pi * frequencies, y[:, 0, 1].imag
        found = _gains(s) | {"stern": self._stern(y)}
        found["neutralising_inductance"] = np.where(reverse < 0, -1 / (omega * reverse), np.nan)
        found["neutralising_capacitance"] = np.where(reverse > 0, reverse / omega, np.nan)
        for name, (i, j) in CELLS.items():
            found |= {f"s{name}": s[:, i, j], f"z{name}": z[:, i, j]}
        return {name: found[name] for name in COLUMNS}

    def _stern(self, y: Array) -> Array:
        first = y[:, 0, 0].real + 1 / (self.source_resistance or np.inf)
        second = y[:, 1, 1].real + 1 / (self.load_resistance or np.inf)
        loop = y[:, 0, 1] * y[:, 1, 0]
        # Two negative conductances would multiply to a factor that looks safe.
        return np.where((first < 0) & (second < 0), np.nan, 2 * first * second / (np.abs(loop) + loop.real))


def _gains(s: Array) -> dict[str, Array]:
    forward, reverse, delta = s[:, 1, 0], s[:, 0, 1], np.abs(determinant(s))
    loop, margin = 2 * np.abs(forward * reverse), 1 - np.abs(s[:, 0, 0]) ** 2 - np.abs(s[:, 1, 1]) ** 2 + delta**2
    # This form of |S21/S12| (K - sqrt(K^2 - 1)) holds for a neutralised stage too.
    available = 2 * np.abs(forward) ** 2 / (margin + np.sqrt(margin**2 - loop**2))
    unilateral = np.abs(forward - reverse) ** 2 / determinant(np.eye(2) - s @ s.conj()).real
    return {
        "k": margin / loop,
        "mag": np.where((margin >= loop) & (delta < 1), 10 * np.log10(available), np.nan),
        "mason_u": np.where(unilateral > 0, 10 * np.log10(unilateral), np.nan),
        "msg": 10 * np.log10(np.abs(forward / reverse)),
        "delta": delta,
    }


def two_port_dataset(network: Dataset, figures: Figures, spreads_of: SpreadsOf | None = None) -> Dataset:
    """`network` has all four parameters against 50 ohm, each at the same ascending frequencies.

    Their errors count as independent, unless `spreads_of` knows how they go together.
    """
    frequencies, s, _ = network_of(network)
    with np.errstate(all="ignore"):
        columns = figures(s, frequencies)
        errors = dict.fromkeys(columns, Uncertainty())
        for i, j in CELLS.values():
            for part, unit in _POLAR.items():
                if not (own := network.errors(part).take(network["parameter"] == parameter_name(i, j))):
                    continue
                step = np.zeros_like(s)
                step[:, i, j] = s[:, i, j] * unit * _STEP
                above, below = figures(s + step, frequencies), figures(s - step, frequencies)
                for name, values in columns.items():
                    errors[name] += own.scaled(_slope(below[name], values, above[name]))
        if spreads_of:
            errors |= _joint_errors(s, frequencies, figures, spreads_of)
    known = {name: each for name, each in errors.items() if each}
    return Dataset(
        "two-port", ("frequency",), {"frequency": frequencies} | columns, {"frequency": "Hz"} | COLUMNS, known
    )


def _joint_errors(s: Array, frequencies: Array, figures: Figures, spreads_of: SpreadsOf) -> dict[str, Uncertainty]:
    """Each of `FIGURES` changes by the real part of a weighted sum of the changes in the four parameters."""
    at, weights = figures(s, frequencies), np.zeros((len(FIGURES), 2, 2, len(s)), dtype=complex)
    for (i, j), direction in product(CELLS.values(), (1, 1j)):
        step, size = np.zeros_like(s), np.where(s[:, i, j] == 0, 1.0, np.abs(s[:, i, j]))
        step[:, i, j] = size * direction * _STEP
        above, below = figures(s + step, frequencies), figures(s - step, frequencies)
        weights[:, i, j] += [_slope(below[name], at[name], above[name]) / (size * direction) for name in FIGURES]
    spreads = spreads_of(weights)
    sizes = {source: np.sqrt(np.maximum(each.power + np.real(each.skew), 0.0) / 2) for source, each in spreads.items()}
    return {
        name: Uncertainty(tuple(term(source, u[:, k], dof=spreads[source].dof) for source, u in sizes.items()))
        for k, name in enumerate(FIGURES)
    }


def _slope(below: Array, at: Array, above: Array) -> Array:
    """One-sided at the edge of where a figure exists. For a complex one, what each of its parts gets."""
    change = np.where(np.isnan(above), at - below, np.where(np.isnan(below), above - at, (above - below) / 2))
    slope = (np.abs(change) / np.sqrt(2) if np.iscomplexobj(change) else change) / _STEP
    return np.where(np.isfinite(slope), slope, 0.0)


def as_network(two_port: Dataset) -> Dataset:
    """The S-parameters of a "two-port" dataset, as a "network" one."""
    s = np.zeros((len(two_port), 2, 2), dtype=complex)
    spreads: dict[str, Spread] = {}
    for name, (i, j) in CELLS.items():
        s[:, i, j], errors = two_port[f"s{name}"], two_port.errors(f"s{name}")
        for each in errors.terms:
            spread = spreads.setdefault(each.source, Spread(np.zeros(s.shape), dof=each.dof))
            spread.power[:, i, j] += 2 * each.variance()
    return network_dataset(s, two_port["frequency"], SYSTEM_IMPEDANCE, spreads=spreads)
