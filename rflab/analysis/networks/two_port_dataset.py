"""The figures of `stability.py` as a dataset, with the uncertainty that the S-parameters bring."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from rflab.analysis.networks.kit import SYSTEM_IMPEDANCE
from rflab.analysis.networks.stability import CELLS, COLUMNS, FIGURES
from rflab.analysis.uncertainty.slopes import derivatives
from rflab.core.arrays import DB_PER_NEPER, Array
from rflab.core.dataset import Dataset
from rflab.core.network import Spread, network_dataset, network_of, parameter_name
from rflab.core.uncertainty import Uncertainty, term

#: The relative change in an S-parameter for one unit of each of its columns.
_POLAR = {"level_db": 1 / DB_PER_NEPER, "phase": 1j * np.pi / 180}

Figures = Callable[[Array, Array], dict[str, Array]]
#: From weights shaped (sum, 2, 2, frequency) to each source's errors in those sums, shaped (frequency, sum).
SpreadsOf = Callable[[Array], Mapping[str, Spread]]


def two_port_dataset(network: Dataset, figures: Figures, spreads_of: SpreadsOf | None = None) -> Dataset:
    """`network` has all four parameters against 50 ohm, each at the same ascending frequencies.

    Their errors count as independent, unless `spreads_of` knows how they go together.
    """
    frequencies, s, _ = network_of(network)
    with np.errstate(all="ignore"):
        columns = figures(s, frequencies)
        slopes = partial(_slopes, lambda moved: figures(moved, frequencies), s)
        errors = dict.fromkeys(columns, Uncertainty())
        for i, j in CELLS.values():
            for part, unit in _POLAR.items():
                if own := network.errors(part).take(network["parameter"] == parameter_name(i, j)):
                    for name, slope in slopes(i, j, s[:, i, j] * unit).items():
                        errors[name] += own.scaled(slope)
        if spreads_of:
            errors |= _joint_errors(s, slopes, spreads_of)
    known = {name: each for name, each in errors.items() if each}
    return Dataset(
        "two-port", ("frequency",), {"frequency": frequencies} | columns, {"frequency": "Hz"} | COLUMNS, known
    )


def _slopes(figures: Callable[[Array], dict[str, Array]], s: Array, i: int, j: int, change: Array) -> dict[str, Array]:
    """Of each figure, for this `change` in one parameter. Zero where the figure does not exist."""
    direction = np.zeros_like(s)
    direction[:, i, j] = change
    found = {}
    for name, slope in derivatives(lambda step: figures(s + step * direction)).items():
        # The uncertainty of a complex figure describes each of its two parts.
        of_each_part = np.abs(slope) / np.sqrt(2) if np.iscomplexobj(slope) else slope
        found[name] = np.where(np.isfinite(of_each_part), of_each_part, 0.0)
    return found


def _joint_errors(
    s: Array, slopes: Callable[[int, int, Array], dict[str, Array]], spreads_of: SpreadsOf
) -> dict[str, Uncertainty]:
    """Each of `FIGURES` changes by Re(sum of w dS) over the four parameters, with w = df/dRe(S) - j df/dIm(S).

    The real part of an error e has the variance (mean |e|^2 + Re mean e^2) / 2.
    """
    weights = np.zeros((len(FIGURES), 2, 2, len(s)), dtype=complex)
    for i, j in CELLS.values():
        size = np.where(s[:, i, j] == 0, 1.0, np.abs(s[:, i, j]))
        by_real, by_imaginary = slopes(i, j, size), slopes(i, j, 1j * size)
        weights[:, i, j] = [(by_real[name] - 1j * by_imaginary[name]) / size for name in FIGURES]
    errors = dict.fromkeys(FIGURES, Uncertainty())
    for source, spread in spreads_of(weights).items():
        u = np.sqrt(np.maximum(spread.power + np.real(spread.skew), 0.0) / 2)
        for index, name in enumerate(FIGURES):
            errors[name] += Uncertainty((term(source, u[:, index], dof=spread.dof),))
    return errors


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
