"""The slips that any measurement can suffer, tried against a run whose kind has no diagnosis of its own."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from rflab.analysis.comparison.diagnosis.ranking import (
    LEAST_COVERED,
    NOISE_MARGIN,
    SOUND,
    Cause,
    Explanation,
    Findings,
    rank,
    real_parts,
    rms,
    scatter,
    score_of,
    stands_out,
    wild_point,
)
from rflab.analysis.comparison.least_squares import Fitted
from rflab.analysis.comparison.pairing import Pairing
from rflab.analysis.modelling.model import ModelKind
from rflab.analysis.tables.nominal_levels import levelled
from rflab.analysis.uncertainty.chi_square import Weights, consistency, parts_of
from rflab.core.arrays import DB_PER_NEPER, Array, from_db
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError

_FAMILIAR_FACTORS = {
    2**0.5: "peak taken for rms",
    2.0: "peak-to-peak taken for peak, a missing termination, or peak taken for rms in a power",
    8**0.5: "peak-to-peak taken for rms",
    2 * np.pi: "radians a second taken for hertz",
    DB_PER_NEPER: "nepers taken for decibels",
} | {10.0**power: "a wrong unit, prefix or probe setting" for power in (1, 2, 3, 4, 6, 9, 12)}
_FAMILIAR_DECIBELS = {3.01: "a splitter, or peak taken for rms", 6.02: "a resistive splitter or a missing termination"}
_FAMILIAR_DECIBELS |= dict.fromkeys((10.0, 20.0, 30.0, 40.0, 60.0), "an attenuator, or a wrong unit")

#: With fewer points, the noise of the weakest cannot be told from that of the strongest.
_FEWEST_FOR_QUARTERS = 16
#: In standard uncertainties.
_BEYOND_UNCERTAINTY = 3.0


class _Slip(NamedTuple):
    cause: Cause
    #: What the model gives at the compared rows, given the slip's parameters.
    computed: Callable[[Array], Array]
    #: Each parameter's unit, where its fit starts, and a change in it that matters.
    parameters: dict[str, tuple[str, float, float]]


class _Trial:
    def __init__(self, pairing: Pairing, model: ModelKind, weights: Weights | None) -> None:
        self.weights = weights
        self.pairing, self.model, self.unit = pairing, model, pairing.quantity.unit
        self.data = replace(pairing.data, uncertainty={}).take(pairing.rows)
        self.measured, self.computed = pairing.measured.values[pairing.rows], pairing.computed.values[pairing.rows]
        self.error = pairing.error()
        self.size = rms(self.error) or 1.0
        #: Errors this small are rounding.
        self.rounding = 1e-9 * (1.0 if self.unit == "ln" else rms(self.measured) or 1.0)
        levels = levelled(self.data)
        longest_first = sorted(levels.axes, key=lambda name: -len(np.unique(levels[name])))
        #: Curve by curve, so that neighbours are neighbours along the longest axis.
        self.order = np.lexsort([levels[name] for name in longest_first] or [np.arange(len(levels))])
        #: Each error's weight if there are no `weights`: 1 where the noise is least, and less where it is greater.
        self.steadiness = _steadiness(self._amplitude(), self.error, self.order)
        self.axes = [
            name
            for name in self.data.axes
            if self.data[name].dtype.kind == "f" and np.isfinite(self.data[name]).all() and np.ptp(levels[name]) > 0
        ]

    def _amplitude(self) -> Array | None:
        """The size of the computed signal, if the errors are relative to it, as those of a level or a phase are."""
        if self.unit == "ln":
            return np.asarray(np.abs(self.computed))
        if self.unit.startswith("dB"):
            return from_db(self.computed - self.computed.max())
        if self.unit == "deg" and "level_db" in self.data:
            return from_db(self.data["level_db"])
        return None

    def moved(self, by: Array) -> Array:
        """The computed values that would lessen the error by this much."""
        return np.asarray(self.computed * np.exp(by) if self.unit == "ln" else self.computed + by)

    def left(self, computed: Array) -> Array:
        return self.pairing.quantity.error(self.measured, computed)

    def weighted(self, computed: Array) -> Array:
        error, weights = self.left(computed), self.weights
        known = np.isfinite(error)
        error = np.where(known, error, 0.0) / np.sqrt(known.mean()) if known.mean() >= LEAST_COVERED else self.error
        if not weights:
            return real_parts(error * self.steadiness) / self.size
        return np.concatenate([weights.whiten(part) for part in parts_of(error)])

    def explain(self, slip: _Slip, share: float) -> Explanation:
        start, step = (np.array([each[i] for each in slip.parameters.values()], dtype=float) for i in (1, 2))
        values, normal = start, np.zeros((0, 0))
        if len(start):
            found = least_squares(lambda x: self.weighted(slip.computed(start + x * step)), 0 * start, max_nfev=30)
            values, normal = start + found.x * step, found.jac.T @ found.jac
        computed, weights = slip.computed(values), self.weights
        error, count = self.left(computed), len(real_parts(self.error))
        mean_square = float(np.sum(self.weighted(computed) ** 2)) / count
        floor = 1.0 if weights else max(1e-4, self.rounding / self.size)
        variance = max(mean_square * count / max(count - len(start), 1), floor**2) / share
        u = step * np.sqrt(variance * np.abs(np.diag(np.linalg.pinv(normal)))) if len(start) else step
        parameters = {
            name: Fitted(float(values[i]), float(u[i]), each[0])
            for i, (name, each) in enumerate(slip.parameters.items())
        }
        score = score_of(mean_square, floor, share * count, len(start), slip.cause)
        if weights:
            judged = consistency(np.nan_to_num(error), weights, len(start))
            complete = judged is not None and not judged.significant
        else:
            # Uncertainties that were set aside have already shown that more than noise is left.
            steady = (error * self.steadiness)[self.order]
            noise = 0.0 if self.pairing.weights else NOISE_MARGIN * scatter(steady)
            complete = rms(steady) <= max(noise, floor * self.size)
        cause = _hinted(slip.cause, parameters)
        return Explanation(cause, parameters, score, error[self.order], computed[self.order], complete)


def _steadiness(amplitude: Array | None, error: Array, order: Array) -> Array:
    """For noise of the relative size hypot(a, b / amplitude), which grows in a notch or far down a skirt.

    The strongest quarter of the points gives a, and the weakest gives b. Medians keep a wild point out of both.
    """
    if amplitude is None or len(error) < _FEWEST_FOR_QUARTERS or not (amplitude > 0).all():
        return np.ones(len(error))
    jitter, middle = np.abs(np.diff(error[order], 2)), amplitude[order][1:-1]
    weak, strong = np.quantile(middle, [0.25, 0.75])
    a = np.median(jitter[middle >= strong])
    b = np.median((jitter * middle)[middle <= weak])
    noise = np.hypot(a, b / amplitude)
    return np.asarray(noise.min() / noise) if noise.min() > 0 else np.ones(len(error))


def diagnose_general(pairing: Pairing, model: ModelKind, within_band: bool = False) -> Findings:
    """`within_band` says that the model has tolerances, and that they allow every point of the run."""
    if len(pairing.rows) < 3:
        raise InputError("a diagnosis needs at least 3 points; measure more, or compare without it")
    found = _diagnose(_Trial(pairing, model, pairing.weights))
    if within_band:
        note = "every point lies in the band of the model's tolerances, so the device is as a good one may be"
        return replace(found, status="nothing-to-explain", ranked=[], named=0, notes=[note])
    if pairing.weights and found.status == "none-fits":
        # Where the model's own shortfall dwarfs the uncertainties, they are the wrong weights.
        unweighted = _Trial(pairing, model, None)
        plain = _diagnose(unweighted)
        # But what they allow, such as the error of a calibration, is still no slip.
        allowed = _BEYOND_UNCERTAINTY * pairing.errors.standard()[unweighted.order]
        if plain.named and np.any(np.abs(plain.ranked[0].error - plain.sound.error) > allowed):
            return replace(plain, notes=["no cause brings the errors within their uncertainty, so it was set aside"])
    return found


def _diagnose(trial: _Trial) -> Findings:
    slips = [_Slip(SOUND, lambda _: trial.computed, {}), *_constants(trial), *_wild(trial), *_delays(trial)]
    for axis in trial.axes:
        slips += [_slope(trial, axis), *_axis_scale(trial, axis)]
    slips = [slip for slip in slips if len(slip.parameters) + 2 <= len(trial.error)]
    with np.errstate(all="ignore"):
        ranking = rank(lambda share: [each for slip in slips if not _is_level(each := trial.explain(slip, share))])
    data, quantity = trial.data, trial.pairing.quantity
    columns = {name: data[name] for name in data.axes} | {"measured": trial.measured}
    shown = data.units[quantity.column] if quantity.unit == "ln" else quantity.unit
    points = Dataset(data.kind, data.axes, columns, data.units | {"measured": shown}).take(trial.order)
    return Findings(*ranking, points, quantity.name, quantity.unit)


def _is_level(explanation: Explanation) -> bool:
    """A slope that cannot be told from zero is only the constant again, and no rival to it."""
    rise = explanation.parameters.get("rise_over_span")
    return rise is not None and abs(rise.value) < 3 * (rise.u or 0.0)


def _constants(trial: _Trial) -> Iterator[_Slip]:
    yield from _constants_in(trial, "the run", np.ones(len(trial.error), bool))
    for part, rows in trial.pairing.kind.parts(trial.data).items():
        yield from _constants_in(trial, part, rows)


def _constants_in(trial: _Trial, what: str, rows: Array) -> Iterator[_Slip]:
    measured, computed, error = trial.measured[rows], trial.computed[rows], trial.error[rows]
    unit, middle = trial.unit, float(np.median(error.real))
    if not unit.startswith(("dB", "deg")):
        power = np.vdot(computed, computed).real or 1.0
        start = float(np.exp(middle) if unit == "ln" else np.vdot(computed, measured).real / power)
        check = "units, probe and gain settings, and the dimensions that the result is divided by"
        cause = Cause("factor", f"{what} is a constant factor times the model", check)
        factor = {"factor": ("", start, 0.01 * abs(start) or 0.01)}
        yield _Slip(cause, lambda p: trial.computed * np.where(rows, p[0], 1.0), factor)
    if unit != "ln":
        if unit == "deg":
            middle = float(np.angle(np.exp(1j * np.radians(error)).sum(), deg=True))
        cause = Cause("offset", f"{what} is off by a constant", "the zero or reference, and any pad or adapter")
        yield _Slip(cause, lambda p: trial.computed + p[0] * rows, {"offset": (unit, middle, trial.size)})


def _hinted(cause: Cause, parameters: dict[str, Fitted]) -> Cause:
    """Says so if a constant is one that a familiar slip gives."""
    if cause.name == "factor" and (factor := parameters["factor"].value) != 0:
        size, familiar = abs(np.log(abs(factor))), {np.log(f): hint for f, hint in _FAMILIAR_FACTORS.items()}
    elif cause.name == "offset" and parameters["offset"].unit.startswith("dB"):
        size = abs(parameters["offset"].value) / DB_PER_NEPER
        familiar = {level / DB_PER_NEPER: hint for level, hint in _FAMILIAR_DECIBELS.items()}
    else:
        return cause
    hints = [hint for known, hint in familiar.items() if abs(size - known) < 0.03]
    return replace(cause, check=f"{cause.check}; the size suggests {hints[0]}") if hints else cause


def _wild(trial: _Trial) -> Iterator[_Slip]:
    size, weights = np.abs(trial.error), trial.weights
    row = int(
        weights.rows[np.argmax(size[weights.rows] / weights.u)] if weights else np.argmax(size * trial.steadiness)
    )
    if not weights and not stands_out((trial.error * trial.steadiness)[trial.order], list(trial.order).index(row)):
        return
    one, error = np.arange(len(size)) == row, trial.error[row]
    start = float(abs(error) if np.iscomplexobj(error) else error)
    toward = one * (error / start if start else 1.0)
    unit = "" if trial.unit == "ln" else trial.unit
    yield _Slip(wild_point(trial.data, row), lambda p: trial.moved(p[0] * toward), {"error": (unit, start, trial.size)})


def _slope(trial: _Trial, axis: str) -> _Slip:
    x, unit = trial.data[axis] - trial.data[axis].mean(), "" if trial.unit == "ln" else trial.unit
    # What drifts in a complex wave is its gain.
    shape = trial.computed if trial.pairing.quantity.column == trial.pairing.kind.wave else 1.0
    x = x / np.ptp(x)
    check = f"for drift, or a loss or correction that depends on the {axis} and that the model leaves out"
    cause = Cause("slope", f"the error changes steadily with the {axis}", check, len(trial.axes))
    parameters = {"mean_error": (unit, 0.0, trial.size), "rise_over_span": (unit, 0.0, trial.size)}
    return _Slip(cause, lambda p: trial.moved((p[0] + p[1] * x) * shape), parameters)


def _axis_scale(trial: _Trial, axis: str) -> Iterator[_Slip]:
    def computed(scale: Array) -> Array:
        at = replace(trial.data, columns=trial.data.columns | {axis: trial.data[axis] * scale[0]})
        try:
            view = trial.pairing.quantity.view(trial.model.predict(at))
        except InputError:
            return np.full(len(at), np.nan)
        return np.where(view.usable, view.values, np.nan)

    if axis in trial.model.input_units():
        steps = np.geomspace(1e-3, 0.7, 12)
        grid = np.exp(np.concatenate([[0.0], steps, -steps]))
        with np.errstate(all="ignore"):
            start = min(grid[:, None], key=lambda scale: float(np.sum(trial.weighted(computed(scale)) ** 2)))
        check = f"how the {axis} is set and read, and what fixes its scale in the device: the true one is this multiple"
        cause = Cause("axis-scale", f"the scale of the {axis} is off", check, len(trial.axes))
        yield _Slip(cause, computed, {"scale": ("", float(start[0]), 0.01)})


def _delays(trial: _Trial) -> Iterator[_Slip]:
    if trial.pairing.quantity.scale == "level" or "frequency" not in trial.axes:
        return
    places = trial.pairing.kind.delay_paths(trial.data)
    for place, passes in places.items():
        check = "the reference planes: an adapter or lead that the calibration left out, or a port extension"
        yield _delay(trial, Cause("delay", f"there is an extra delay {place}", check, len(places)), passes)


def _delay(trial: _Trial, cause: Cause, passes: Array) -> _Slip:
    degrees = trial.unit == "deg"
    rate = -2 * np.pi * trial.data["frequency"] * passes
    ratio = np.exp(1j * np.radians(trial.error)) if degrees else trial.measured * trial.computed.conj()
    order = np.lexsort([trial.data[name] for name in ("frequency", *trial.pairing.kind.curve_axes(trial.data))])
    steps, turns = np.diff(rate[order]), np.angle(ratio[order][1:] * ratio[order][:-1].conj())
    start = float(np.median(turns[steps < 0] / steps[steps < 0])) if (steps < 0).any() else 0.0
    # Neighbours give the delay only roughly, and a fit that starts a turn away stays there.
    step = 1 / float(np.abs(rate).max() or 1.0)
    start = max(start + step * np.arange(-30, 31), key=lambda delay: np.vdot(np.exp(1j * rate * delay), ratio).real)

    def computed(p: Array) -> Array:
        return np.asarray(
            trial.computed + np.degrees(rate * p[0]) if degrees else trial.computed * np.exp(1j * rate * p[0])
        )

    return _Slip(cause, computed, {"delay": ("s", float(start), step)})
