"""A stored calibration applied to a sweep, with what each source of error does to the result.

Every formula here is analytic in its complex inputs, so one small real step gives a whole derivative.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from rflab.analysis.antennas.patterns.scan import Accuracy
from rflab.analysis.networks.kit import SYSTEM_IMPEDANCE
from rflab.analysis.networks.twelve_term import correct, expected, perfect
from rflab.core.arrays import DB_PER_NEPER, Array, to_db
from rflab.core.network import Spread, renormalised
from rflab.core.uncertainty import RECTANGULAR

#: Large enough that rounding stays below what replay compares, and small beside any curvature that matters.
_STEP = 1e-4


def _slope(function: Callable[[Array], Array], at: Array, cell: Any) -> Array:
    """The derivative by `at[cell]`, which holds a value for each frequency."""
    step = np.zeros_like(at)
    step[cell] = _STEP
    return np.asarray((function(at + step) - function(at - step)) / (2 * _STEP))


def _round(effects: Iterable[Array]) -> Array:
    """The mean square of independent errors that have no favoured direction."""
    return np.asarray(sum(np.abs(effect) ** 2 for effect in effects))


def _directed(effects: list[Array]) -> Spread:
    return Spread(_round(effects), np.asarray(sum(effect**2 for effect in effects)))


def _gain(effect: Array, level: float, phase: float) -> Spread:
    """A gain whose level in dB and phase in degrees are each within a limit."""
    return _directed([RECTANGULAR * effect * limit for limit in (level / DB_PER_NEPER, 1j * np.radians(phase))])


def _plus(one: Spread, other: Spread) -> Spread:
    return Spread(one.power + other.power, one.skew + other.skew, min(one.dof, other.dof))


class _Standards:
    """How errors in the standards and their readings reach `outcome`, a function of the terms with frequency last."""

    def __init__(self, kept: Mapping[str, Any], outcome: Callable[[Array], Array]) -> None:
        self._kept, terms = kept, kept["terms"]
        jacobian = np.array([_slope(lambda t: expected(t, kept["defined"]), terms, i) for i in range(6)])
        inverse = np.linalg.inv(jacobian.transpose(2, 3, 1, 0))
        by_term = {cell: _slope(outcome, terms, cell) for cell in np.ndindex(6, 2)}
        self._by_reading = {
            (index, port): sum(by_term[i, port] * inverse[port, :, i, index] for i in range(6))
            for index, port in np.argwhere(kept["taken"]).tolist()
        }

    def of_readings(self, change: Array) -> Array:
        return np.asarray(sum(slope * change[cell] for cell, slope in self._by_reading.items()))

    def _of_standard(self, cell: Any) -> Array:
        return self.of_readings(_slope(lambda d: expected(self._kept["terms"], d), self._kept["defined"], cell))

    def spreads(self) -> dict[str, Spread]:
        kept, contact = self._kept, self._kept["repeatability"] / DB_PER_NEPER
        noise = _round(slope * np.sqrt(kept["noise"][cell]) for cell, slope in self._by_reading.items())
        # One standard serves both ports, and lies anywhere in the circle of its tolerance.
        kit = _round(self._of_standard(i) * limit for i, limit in zip((0, 1, 2, 4), kept["tolerances"], strict=True))
        echoes = _round(self._of_standard(cell) * contact for cell in np.ndindex(4, 2))
        return {
            "calibration noise": Spread(noise, dof=kept["dof"]),
            "kit": Spread(kit / 2),
            "connectors": _plus(Spread(echoes / 2), _directed([self._of_standard(4) * contact])),
        }


def term_errors(kept: Mapping[str, Any]) -> dict[str, Spread]:
    return _Standards(kept, lambda terms: terms).spreads()


def corrected(
    kept: Mapping[str, Any] | None,
    raw: Array,
    noise: Spread,
    reference: float,
    accuracy: Accuracy,
    hours: float,
    repeatability: float,
    weights: Array | None = None,
) -> tuple[Array, dict[str, Spread]]:
    """The S-matrices against `reference`, and their errors, `hours` after the calibration if there is one.

    With `weights`, shaped (sum, 2, 2, frequency), it gives those sums of the four parameters instead. One error
    reaches several parameters, so the sums' errors do not follow from those of each.
    """
    terms = kept["terms"] if kept else perfect(len(raw))

    def referred(s: Array) -> Array:
        s = (s if reference == SYSTEM_IMPEDANCE else renormalised(s, SYSTEM_IMPEDANCE, reference)).transpose(1, 2, 0)
        return s if weights is None else np.asarray((weights * s).sum(axis=(1, 2)))

    s, cells = correct(terms, raw), [np.s_[:, i, j] for i, j in np.ndindex(2, 2)]
    by_raw = [(cell, _slope(lambda r: referred(correct(terms, r)), raw, cell)) for cell in cells]
    by_s11, by_s12, by_s21, by_s22 = (_slope(referred, s, cell) for cell in cells)
    contact = repeatability / DB_PER_NEPER
    transmissions = _directed([(by_s21 * s[:, 1, 0] + by_s12 * s[:, 0, 1]) * contact])
    gain = np.asarray(sum(slope * raw[cell] for cell, slope in by_raw))
    spreads = {
        "noise": Spread(_round(slope * np.sqrt(noise.power[cell]) for cell, slope in by_raw), dof=noise.dof),
        "connectors": _plus(Spread(_round([by_s11, by_s22]) * contact**2 / 2), transmissions),
        "drift": _gain(gain, accuracy.drift * hours, accuracy.phase_drift * hours),
    }
    # The same receiver read the standards, so only the steps between their levels and the device's count.
    bend = np.asarray(sum(slope * raw[cell] * to_db(raw[cell]) / 10 for cell, slope in by_raw))
    if kept:
        standards = _Standards(kept, lambda t: referred(correct(t, raw)))
        own, readings = standards.spreads(), expected(terms, kept["defined"])
        spreads |= own | {"connectors": _plus(spreads["connectors"], own["connectors"])}
        bend = bend + standards.of_readings(readings * to_db(readings) / 10)
        if kept["method"] == "enhanced-response":
            spreads["load match"] = _load_match(np.abs(s[:, 1, 0]), np.abs(terms[3, 0]), by_s11, by_s21)
    spreads["linearity"] = _gain(bend, accuracy.linearity, accuracy.phase_linearity)
    return _frequency_first(referred(s)), {
        source: Spread(_frequency_first(each.power), _frequency_first(each.skew + 0 * each.power), each.dof)
        for source, each in spreads.items()
    }


def _frequency_first(values: Array) -> Array:
    return np.moveaxis(values, -1, 0)


def _load_match(s21: Array, load: Array, by_s11: Array, by_s21: Array) -> Spread:
    """Port 2's echo cannot be removed without S12 and S22: a passive device is taken to be reciprocal,
    an amplifier to have no gain round the loop, and S22 to be anything that passivity allows."""
    s22 = np.where(s21 < 1.05, np.sqrt(np.maximum(1 - s21**2, 0.01)), 1.0)
    return Spread(_round([by_s11 * np.minimum(s21**2, 1.0) * load, by_s21 * s21 * s22 * load]))


def at_frequencies(kept: Mapping[str, Any], frequencies: Array) -> tuple[dict[str, Any], Array]:
    """The calibration at its nearest frequency to each of these, and those that it does not have.

    Nothing is interpolated: behind a few metres of lead, the terms can turn a whole circle between two points.
    """
    known = kept["frequency"]
    nearest = np.interp(frequencies, known, np.arange(len(known))).round().astype(int)
    chosen = {name: kept[name][..., nearest] for name in ("frequency", "terms", "defined", "noise")}
    return dict(kept) | chosen, frequencies[np.abs(known[nearest] - frequencies) > 1e-9 * frequencies]
