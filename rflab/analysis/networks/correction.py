"""A stored calibration applied to a sweep, with what each source of error does to the result.

The result is f(t, m): the raw readings m corrected by the error terms t (`twelve_term.py`), and then referred to the
impedance that was asked for. An error's effect is its size times the slope of f against what it disturbs:

    noise, drift, linearity   the raw readings
    connectors, load match    the S-parameters that the analyser's ports see
    the calibration's own     the terms (`standard_errors.py`)

f is analytic in its complex inputs, so one small real step gives a whole derivative.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rflab.analysis.antennas.patterns.scan import Accuracy
from rflab.analysis.networks.analyser_calibration import AnalyserCalibration
from rflab.analysis.networks.kit import SYSTEM_IMPEDANCE
from rflab.analysis.networks.spreads import along, combined, of_any_phase, of_gain
from rflab.analysis.networks.standard_errors import StandardErrors
from rflab.analysis.networks.twelve_term import LOAD_MATCH, correct, expected, perfect
from rflab.analysis.uncertainty.slopes import derivative_by_cell
from rflab.core.arrays import DB_PER_NEPER, Array, to_db
from rflab.core.network import Spread, renormalised

#: Where each parameter lies in matrices shaped (frequency, 2, 2).
_CELLS: dict[str, Any] = {"S11": np.s_[:, 0, 0], "S12": np.s_[:, 0, 1], "S21": np.s_[:, 1, 0], "S22": np.s_[:, 1, 1]}
#: A device whose |S21| is above this counts as an amplifier.
_MOST_PASSIVE = 1.05
#: However well a passive device transmits, its |S22| is allowed this much.
_LEAST_S22 = 0.1


class Sweep(NamedTuple):
    #: The mean of the repeats, shaped (frequency, 2, 2), with zero for what was not measured.
    raw: Array
    noise: Spread
    accuracy: Accuracy
    #: Since the calibration.
    hours: float
    #: The standard deviation of the level from one connection to the next, in dB.
    repeatability: float


def corrected(
    sweep: Sweep, calibration: AnalyserCalibration | None, reference: float, weights: Array | None = None
) -> tuple[Array, dict[str, Spread]]:
    """The S-matrices against `reference` ohms, and each source's errors in them.

    With `weights`, shaped (sum, 2, 2, frequency), it gives those sums of the four parameters instead. One error
    reaches several parameters, so the sums' errors do not follow from those of each.
    """
    raw, accuracy = sweep.raw, sweep.accuracy
    terms = calibration.terms if calibration else perfect(len(raw))
    s = correct(terms, raw)

    def result(matrices: Array) -> Array:
        """Frequency is its last axis, so that a slope times a value for each frequency broadcasts."""
        if reference != SYSTEM_IMPEDANCE:
            matrices = renormalised(matrices, SYSTEM_IMPEDANCE, reference)
        elements = np.moveaxis(matrices, 0, -1)
        return elements if weights is None else np.asarray((weights * elements).sum(axis=(1, 2)))

    by_raw = _slopes(lambda moved: result(correct(terms, moved)), raw)
    by_s = _slopes(result, s)

    def effect_of_raw(change: Array) -> Array:
        return np.asarray(sum(by_raw[name] * change[cell] for name, cell in _CELLS.items()))

    noise_rms = np.sqrt(sweep.noise.power)
    spreads = {
        "noise": of_any_phase((by_raw[name] * noise_rms[cell] for name, cell in _CELLS.items()), sweep.noise.dof),
        "connectors": _connectors(s, by_s, sweep.repeatability),
        # A drift of the receiver's gain changes every reading in proportion to itself.
        "drift": of_gain(effect_of_raw(raw), accuracy.drift * sweep.hours, accuracy.phase_drift * sweep.hours),
    }
    nonlinearity = effect_of_raw(_nonlinearity(raw))
    if calibration:
        standards = StandardErrors(calibration, lambda moved: result(correct(moved, raw)))
        for source, spread in standards.spreads().items():
            spreads[source] = combined(spreads[source], spread) if source in spreads else spread
        # The same receiver read the standards, so only the steps between their levels and the device's count.
        nonlinearity = nonlinearity + standards.effect_of_readings(_nonlinearity(expected(terms, calibration.defined)))
        if calibration.method == "enhanced-response":
            spreads["load match"] = _load_match(s, by_s, np.abs(terms[LOAD_MATCH, 0]))
    spreads["linearity"] = of_gain(nonlinearity, accuracy.linearity, accuracy.phase_linearity)
    return np.moveaxis(result(s), -1, 0), {source: _frequency_first(spread) for source, spread in spreads.items()}


def _slopes(function: Callable[[Array], Array], matrices: Array) -> dict[str, Array]:
    """Against each of the four parameters."""
    return {name: derivative_by_cell(function, matrices, cell) for name, cell in _CELLS.items()}


def _nonlinearity(readings: Array) -> Array:
    """How readings change if the receiver's gain grows by one neper for each 10 dB of level."""
    return np.asarray(readings * to_db(readings) / 10)


def _connectors(s: Array, by_s: dict[str, Array], repeatability: float) -> Spread:
    """Connecting the device adds a small reflection at each port, and changes the level of both transmissions alike."""
    nepers = repeatability / DB_PER_NEPER
    reflections = of_any_phase(by_s[name] * nepers / np.sqrt(2) for name in ("S11", "S22"))
    transmissions = by_s["S21"] * s[_CELLS["S21"]] + by_s["S12"] * s[_CELLS["S12"]]
    return combined(reflections, along(transmissions * nepers))


def _load_match(s: Array, by_s: dict[str, Array], load: Array) -> Spread:
    """Port 2 reflects `load`, which adds S21 S12 load to S11 and S21 S22 load to S21.

    Without S12 and S22 that cannot be removed. A passive device is taken to be reciprocal, an amplifier to have no
    gain round the loop, and S22 to be anything that passivity allows.
    """
    s21 = np.abs(s[_CELLS["S21"]])
    loop = np.minimum(s21**2, 1.0)
    s22 = np.where(s21 < _MOST_PASSIVE, np.sqrt(np.maximum(1 - s21**2, _LEAST_S22**2)), 1.0)
    return of_any_phase([by_s["S11"] * loop * load, by_s["S21"] * s21 * s22 * load])


def _frequency_first(spread: Spread) -> Spread:
    skew = np.broadcast_to(spread.skew, spread.power.shape)
    return Spread(np.moveaxis(spread.power, -1, 0), np.moveaxis(skew, -1, 0), spread.dof)
