"""A two-port's stability and gain, with the uncertainty that its S-parameters bring.

With D = det S and the conductances G1 and G2 across the ports,

    Rollett's K             (1 - |S11|^2 - |S22|^2 + |D|^2) / (2 |S21 S12|)
    maximum stable gain     |S21 / S12|
    maximum available gain  |S21 / S12| (K - sqrt(K^2 - 1)), if K >= 1 and |D| < 1
    Mason's U               |S21 - S12|^2 / det(1 - S S*), where S* is the conjugate of each element
    Stern's factor          2 (Re y11 + G1) (Re y22 + G2) / (|y12 y21| + Re(y12 y21))

A part of susceptance B from output to input adds -jB to y12, so B = Im y12 neutralises it.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from rflab.analysis.networks.embedding import determinant, over
from rflab.analysis.networks.kit import SYSTEM_IMPEDANCE
from rflab.analysis.uncertainty.slopes import derivatives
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
    s11, s21, s12, s22 = s[:, 0, 0], s[:, 1, 0], s[:, 0, 1], s[:, 1, 1]
    delta = np.abs(determinant(s))
    k_numerator = 1 - np.abs(s11) ** 2 - np.abs(s22) ** 2 + delta**2
    k_denominator = 2 * np.abs(s21 * s12)
    is_stable = (k_numerator >= k_denominator) & (delta < 1)
    # Since K - sqrt(K^2 - 1) = 1 / (K + sqrt(K^2 - 1)), this form holds for a neutralised stage too, whose S12 is 0.
    available = 2 * np.abs(s21) ** 2 / (k_numerator + np.sqrt(k_numerator**2 - k_denominator**2))
    unilateral = np.abs(s21 - s12) ** 2 / determinant(np.eye(2) - s @ s.conj()).real
    return {
        "k": k_numerator / k_denominator,
        "mag": np.where(is_stable, 10 * np.log10(available), np.nan),
        "mason_u": np.where(unilateral > 0, 10 * np.log10(unilateral), np.nan),
        "msg": 10 * np.log10(np.abs(s21 / s12)),
        "delta": delta,
    }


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
