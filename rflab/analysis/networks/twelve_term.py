"""An analyser's twelve error terms: finding them with scikit-rf, and taking them out of a sweep.

`terms` and `readings` are shaped (6, driven port, frequency), in the order of TERMS and READINGS. `defined` is
shaped (5, driven port, frequency): the open, short and load, then the through's reflection and transmission.
What a method does not measure has the readings of a perfect analyser, so one set of formulas serves all three.
"""

import warnings

import numpy as np

from rflab.core.arrays import Array

TERMS = ("directivity", "source match", "reflection tracking", "load match", "transmission tracking", "isolation")
READINGS = ("open", "short", "load", "through reflection", "through transmission", "isolation")
#: The raw parameters that each method needs, and gives corrected.
METHODS = {"sol": ("S11",), "enhanced-response": ("S11", "S21"), "solt": ("S11", "S21", "S12", "S22")}


def perfect(count: int) -> Array:
    return np.tile(np.array([0, 0, 1, 0, 1, 0], dtype=complex)[:, None, None], (1, 2, count))


def expected(terms: Array, defined: Array) -> Array:
    """The readings that an analyser with these terms gives of these standards."""
    directivity, source, reflection, load, transmission, isolation = terms
    ends = np.array([*defined[:3], defined[3] + defined[4] ** 2 * load])
    passed = isolation + transmission * defined[4] / (1 - source * ends[3])
    return np.array([*(directivity + reflection * ends / (1 - source * ends)), passed, isolation])


def solve(method: str, frequencies: Array, readings: Array, defined: Array) -> Array:
    import skrf
    from skrf.calibration import SOLT, EnhancedResponse, OnePort

    def networks(values: Array) -> list[skrf.Network]:
        s = np.zeros((4, len(frequencies), 2, 2), dtype=complex)
        s[:, :, 0, 0], s[:, :, 1, 1] = values[:4, 0], values[:4, 1]
        s[3, :, 1, 0], s[3, :, 0, 1] = values[4]
        chosen = s[:3, :, :1, :1] if method == "sol" else s
        return [skrf.Network(frequency=skrf.Frequency.from_f(frequencies, unit="Hz"), s=each) for each in chosen]

    terms, without_leak = perfect(len(frequencies)), readings.copy()
    without_leak[4] -= readings[5]
    kind = {"sol": OnePort, "enhanced-response": EnhancedResponse, "solt": SOLT}[method]
    with warnings.catch_warnings():
        # It remarks on what it assumes; `vna_calibration` judges the result itself.
        warnings.simplefilter("ignore")
        options = {} if method == "sol" else {"n_thrus": 1}
        found = kind(measured=networks(without_leak), ideals=networks(defined), **options).coefs
    for port, prefix in enumerate({"sol": [""], "solt": ["forward ", "reverse "]}.get(method, ["forward "])):
        for index, name in enumerate(TERMS[: 3 if method == "sol" else 5]):
            terms[index, port] = found[prefix + name]
    terms[5] = readings[5]
    return terms


def correct(terms: Array, raw: Array) -> Array:
    """S-matrices from raw ones, shaped (frequency, 2, 2), with zero for what was not measured."""
    directivity, source, reflection, load, transmission, isolation = terms
    back = (np.array([raw[:, 0, 0], raw[:, 1, 1]]) - directivity) / reflection
    onward = (np.array([raw[:, 1, 0], raw[:, 0, 1]]) - isolation) / transmission
    # The waves that leave the device and those that enter it, with a column for each driven port.
    leaving = np.array([[back[0], onward[1]], [onward[0], back[1]]])
    (a, b), (c, d) = np.eye(2)[:, :, None] + leaving * np.array([[source[0], load[1]], [load[0], source[1]]])
    return np.asarray(np.einsum("ijf,jkf->fik", leaving, np.array([[d, -b], [-c, a]]) / (a * d - b * c)))


def mean_and_noise(sweeps: Array) -> tuple[Array, Array]:
    """The mean of repeated sweeps, and the mean square of its error."""
    return sweeps.mean(axis=0), sweeps.var(axis=0, ddof=1) / len(sweeps)
