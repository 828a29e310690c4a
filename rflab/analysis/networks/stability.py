"""A two-port's stability and gain, from its S-parameters.

With D = det S and the conductances G1 and G2 across the ports,

    Rollett's K             (1 - |S11|^2 - |S22|^2 + |D|^2) / (2 |S21 S12|)
    maximum stable gain     |S21 / S12|
    maximum available gain  |S21 / S12| (K - sqrt(K^2 - 1)), if K >= 1 and |D| < 1
    Mason's U               |S21 - S12|^2 / det(1 - S S*), where S* is the conjugate of each element
    Stern's factor          2 (Re y11 + G1) (Re y22 + G2) / (|y12 y21| + Re(y12 y21))

A part of susceptance B from output to input adds -jB to y12, so B = Im y12 neutralises it.
"""

import numpy as np

from rflab.analysis.networks.embedding import determinant, over
from rflab.analysis.networks.kit import SYSTEM_IMPEDANCE
from rflab.core.arrays import Array
from rflab.core.settings import Ohms, Settings

FIGURES = {"k": "", "mag": "dB", "mason_u": "dB", "msg": "dB", "stern": "", "delta": ""}
FIGURES |= {"neutralising_inductance": "H", "neutralising_capacitance": "F"}
CELLS = {"11": (0, 0), "21": (1, 0), "12": (0, 1), "22": (1, 1)}
COLUMNS = FIGURES | {f"s{name}": "" for name in CELLS} | {f"z{name}": "ohm" for name in CELLS}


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
