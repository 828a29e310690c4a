"""A loop's readings along a dipole to the size of its current, and the travelling-wave ratio that fits it.

With the travelling wave T and the standing wave S of `thick_dipole.py`, the size of the current is proportional to
sqrt(r^2 T^2 + S^2). The ratio r is fitted to the logarithms of the currents by weighted least squares.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares, root
from scipy.special import chdtrc

from rflab.analysis.antennas.patterns.scan import LEAST_SIGNAL, Accuracy, Scan, Stop
from rflab.analysis.antennas.thick_dipole import waves
from rflab.analysis.uncertainty.budgets import metric_of
from rflab.core import units
from rflab.core.arrays import DB_PER_NEPER, Array
from rflab.core.dataset import Dataset, Metric, Result
from rflab.core.uncertainty import Uncertainty, term

#: The fit has two unknowns, and needs something left over to judge it by.
LEAST_POSITIONS = 4
_FALSE_ALARM = 0.002
_UNITS = {"frequency": "Hz", "position": "m", "current": ""}


def reduce_current(
    frequencies: Array,
    stops: Sequence[Stop],
    references: Sequence[Stop],
    accuracy: Accuracy,
    repeatability: float,
    dipole: tuple[float, float],
) -> Result:
    """A stop's `angle` is its position and its `target` the way from the reference, in metres like `accuracy.angle`.

    `repeatability` is the loop's, in dB. `dipole` is the length and the resonance.
    """
    scan = Scan(stops, references, accuracy)
    positions, size = np.array([stop.angle for stop in stops]), np.abs(scan.field)
    errors = _relative_errors(scan, stops, accuracy, repeatability)
    clear = (scan.noise < 1 / LEAST_SIGNAL) & (scan.reference_noise.max(axis=0) < 1 / LEAST_SIGNAL)
    rows = np.arange(size.size).reshape(size.shape)
    peak = np.tile(rows[np.argmax(size, axis=0), np.arange(len(frequencies))], len(stops))
    current = size.ravel() / size.ravel()[peak]
    # The relative error of a ratio is that of its row less that of its frequency's peak.
    identity = sparse.eye_array(size.size, format="csr")
    columns = {
        "frequency": np.tile(frequencies, len(stops)),
        "position": np.repeat(positions, len(frequencies)),
        "current": np.where(clear.ravel(), current, np.nan),
    }
    uncertainty = {"current": errors.mapped(identity - identity[peak]).scaled(current)}
    data = Dataset("current-distribution", ("frequency", "position"), columns, _UNITS, uncertainty)
    metrics = []
    for frequency, each, usable in zip(frequencies.tolist(), rows.T, clear.T, strict=True):
        if len(np.unique(np.abs(positions[usable]))) >= LEAST_POSITIONS:
            shape = waves(2 * positions[usable] / dipole[0], frequency / dipole[1])
            metrics.append(_fitted_ratio(frequency, current[each[usable]], errors.take(each[usable]), *shape))
    return Result(data, metrics, _warnings(clear, metrics))


def _relative_errors(scan: Scan, stops: Sequence[Stop], accuracy: Accuracy, repeatability: float) -> Uncertainty:
    swept = scan.uncertainty(np.real, 1.0, accuracy.linearity / DB_PER_NEPER, accuracy.drift / DB_PER_NEPER)
    terms = [replace(each, source="position") if each.source == "turntable" else each for each in swept.terms]
    stop, size = np.indices(scan.field.shape)[0], np.abs(scan.field)
    # The loop is placed anew at each stop, and for each reading of the reference that a stop is divided by.
    terms.append(term("loop", np.full(size.shape, repeatability / DB_PER_NEPER), stop))
    stretch = np.array([each.stretch for each in stops])[stop]
    weights = scan.reference_weights()[stop.ravel()]
    terms += [term("loop", share * repeatability / DB_PER_NEPER, stretch) for share in weights.T]
    if len(stops) > 2:
        # The slope that turns a position's error into the current's is known only between its two one-sided values.
        slopes = np.diff(size, axis=0) / np.diff([each.target for each in stops])[:, None]
        doubt = np.pad(np.abs(np.diff(slopes, axis=0)) / 2, ((1, 1), (0, 0)), mode="edge")
        terms.append(term("position", doubt / size * scan.angle_limit / np.sqrt(3), limit=True))
    return Uncertainty(tuple(terms))


def _fitted_ratio(frequency: float, current: Array, errors: Uncertainty, travelling: Array, standing: Array) -> Metric:
    """The unknowns are a scale and the square of the ratio, which unlike the ratio still has a slope at zero."""
    weights = 1 / errors.standard()

    def power(unknowns: Array) -> Array:
        _, ratio_squared = unknowns
        # Never quite zero, since its logarithm is taken.
        return np.asarray(ratio_squared * travelling**2 + standing**2 + 1e-30)

    def residuals(unknowns: Array) -> Array:
        log_scale, _ = unknowns
        return np.asarray(weights * (log_scale + np.log(np.sqrt(power(unknowns)) / current)))

    def jacobian(unknowns: Array) -> Array:
        return np.column_stack([weights, weights * travelling**2 / power(unknowns) / 2])

    fit = least_squares(residuals, [0.0, 0.4], jacobian, ([-np.inf, 0], np.inf), xtol=1e-14, ftol=1e-14, gtol=1e-14)
    # The search stops on the cost, which fixes the ratio to only 1e-8; a replay elsewhere must find the same to 1e-9.
    if not fit.active_mask.any():
        polished = root(lambda x: jacobian(x).T @ residuals(x), fit.x, tol=1e-14).x
        fit.x = polished if polished[1] > 0 and np.allclose(polished, fit.x, atol=1e-5) else fit.x
    _, ratio_squared = fit.x
    _, by_log_current = np.linalg.pinv(jacobian(fit.x)) * weights
    of_square = errors.mapped(by_log_current[None])
    chi_square, dof = 2 * fit.cost, len(current) - 2
    if chdtrc(dof, chi_square) < _FALSE_ALARM:
        # Enough to widen the whole by sqrt(chi-square / dof).
        of_square += Uncertainty((term("misfit", of_square.standard() * np.sqrt(chi_square / dof - 1)),))
    # The slope of the root is infinite at zero, so this is its chord over one standard uncertainty.
    ratio = np.sqrt(ratio_squared)
    chord = 1 / (ratio + np.sqrt(ratio_squared + of_square.standard()))
    return metric_of("travelling_wave_ratio", ratio, "", of_square.scaled(chord), frequency=frequency)


def _warnings(clear: Array, metrics: list[Metric]) -> list[str]:
    found = []
    if not clear.all():
        found.append(
            f"{np.sum(~clear)} values lie in the noise and are left out; raise the power or narrow if_bandwidth"
        )
    if poor := [metric.at["frequency"] for metric in metrics if "misfit" in metric.budget]:
        found.append(
            f"no travelling-wave ratio fits within the uncertainty at {len(poor)} of the frequencies, first at "
            f"{units.show(poor[0], 'Hz')}; check dipole_length, resonance and that positions count from the centre"
        )
    return found
