"""An analyser's twelve error terms: finding them with scikit-rf, and taking them out of a sweep.

`terms` and `readings` are shaped (6, driven port, frequency), in the order of TERMS and READINGS. `defined` is
shaped (5, driven port, frequency): the open, short and load, then the through's reflection and transmission.
What a method does not measure has the readings of a perfect analyser, so one set of formulas serves all three.

A driven port has a directivity Ed, a source match Es and a reflection tracking Er. The other port has a load match El,
a transmission tracking Et and an isolation Ex. Summing the echoes between port and standard, a reflection G and a
through that transmits T, whose own reflection with the far port's is G = G0 + T^2 El, read

    reflection = Ed + Er G / (1 - Es G),      transmission = Ex + Et T / (1 - Es G)
"""

import warnings

import numpy as np

from rflab.core.arrays import Array

TERMS = ("directivity", "source match", "reflection tracking", "load match", "transmission tracking", "isolation")
READINGS = ("open", "short", "load", "through reflection", "through transmission", "isolation")
#: Places in TERMS.
LOAD_MATCH, ISOLATION_TERM = 3, 5
#: Places in READINGS and, but for the last, in `defined`.
OPEN, SHORT, LOAD, THROUGH_REFLECTION, THROUGH_TRANSMISSION, ISOLATION = range(6)
PORTS = (0, 1)
#: The raw parameters that each method needs, and gives corrected.
METHODS = {"sol": ("S11",), "enhanced-response": ("S11", "S21"), "solt": ("S11", "S21", "S12", "S22")}


def perfect(count: int) -> Array:
    """The terms of an analyser with no errors, at `count` frequencies."""
    return np.tile(np.array([0, 0, 1, 0, 1, 0], dtype=complex)[:, None, None], (1, 2, count))


def expected(terms: Array, defined: Array) -> Array:
    """The readings that an analyser with these terms gives of these standards."""
    directivity, source, reflection, load, transmission, isolation = terms
    through = defined[THROUGH_REFLECTION] + defined[THROUGH_TRANSMISSION] ** 2 * load
    seen = np.array([defined[OPEN], defined[SHORT], defined[LOAD], through])
    reflected = directivity + reflection * seen / (1 - source * seen)
    passed = isolation + transmission * defined[THROUGH_TRANSMISSION] / (1 - source * through)
    return np.array([*reflected, passed, isolation])


def solve(method: str, frequencies: Array, readings: Array, defined: Array) -> Array:
    """The terms that make `expected` give these readings."""
    import skrf
    from skrf.calibration import SOLT, EnhancedResponse, OnePort

    def networks(values: Array) -> list[skrf.Network]:
        """The open, the short, the load and, with two ports, the through."""
        reflections = values[:THROUGH_TRANSMISSION]
        s = np.zeros((len(reflections), len(frequencies), 2, 2), dtype=complex)
        s[:, :, 0, 0], s[:, :, 1, 1] = reflections[:, 0], reflections[:, 1]
        through = s[THROUGH_REFLECTION]
        through[:, 1, 0], through[:, 0, 1] = values[THROUGH_TRANSMISSION]
        chosen = s[:THROUGH_REFLECTION, :, :1, :1] if method == "sol" else s
        return [skrf.Network(frequency=skrf.Frequency.from_f(frequencies, unit="Hz"), s=each) for each in chosen]

    # scikit-rf's solver, its options, what its names begin with for each driven port, and the terms that it finds.
    solver, options, prefixes, names = {
        "sol": (OnePort, {}, [""], TERMS[:LOAD_MATCH]),
        "enhanced-response": (EnhancedResponse, {"n_thrus": 1}, ["forward "], TERMS[:ISOLATION_TERM]),
        "solt": (SOLT, {"n_thrus": 1}, ["forward ", "reverse "], TERMS[:ISOLATION_TERM]),
    }[method]
    without_leak = readings.copy()
    without_leak[THROUGH_TRANSMISSION] -= readings[ISOLATION]
    with warnings.catch_warnings():
        # It remarks on what it assumes; `vna_calibration` judges the result itself.
        warnings.simplefilter("ignore")
        found = solver(measured=networks(without_leak), ideals=networks(defined), **options).coefs
    terms = perfect(len(frequencies))
    for port, prefix in enumerate(prefixes):
        for index, name in enumerate(names):
            terms[index, port] = found[prefix + name]
    terms[ISOLATION_TERM] = readings[ISOLATION]
    return terms


def correct(terms: Array, raw: Array) -> Array:
    """S-matrices from raw ones, shaped (frequency, 2, 2), with zero for what was not measured.

    Less the leaks and the trackings, the readings are the waves B that leave the device. The ports reflect them, so
    the waves that enter it are A = 1 + B * match, element by element. Then S = B A^-1.
    """
    directivity, source, reflection, load, transmission, isolation = terms
    back = (np.array([raw[:, 0, 0], raw[:, 1, 1]]) - directivity) / reflection
    onward = (np.array([raw[:, 1, 0], raw[:, 0, 1]]) - isolation) / transmission
    # Each has a row for each port, and a column for each driven port.
    leaving = np.array([[back[0], onward[1]], [onward[0], back[1]]])
    match = np.array([[source[0], load[1]], [load[0], source[1]]])
    (a, b), (c, d) = np.eye(2)[:, :, None] + leaving * match
    inverse_of_entering = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
    return np.asarray(np.einsum("ijf,jkf->fik", leaving, inverse_of_entering))


def mean_and_noise(sweeps: Array) -> tuple[Array, Array]:
    """The mean of repeated sweeps, and the mean square of its error."""
    return sweeps.mean(axis=0), sweeps.var(axis=0, ddof=1) / len(sweeps)
