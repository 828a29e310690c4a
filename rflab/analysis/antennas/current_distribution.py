"""A loop's readings along a dipole to the size of its current, and the travelling-wave ratio that fits it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares, root
from scipy.special import chdtrc

from rflab.analysis.antennas.patterns.scan import LEAST_SIGNAL, Accuracy, Scan, Stop
from rflab.analysis.antennas.thick_dipole import waves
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
    current, identity = size.ravel() / size.ravel()[peak], sparse.eye_array(size.size, format="csr")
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

    def power(x: Array) -> Array:
        return np.asarray(x[1] * travelling**2 + standing**2 + 1e-30)

    def jacobian(x: Array) -> Array:
        return np.column_stack([weights, weights * travelling**2 / power(x) / 2])

    def residuals(x: Array) -> Array:
        return np.asarray(weights * (x[0] + np.log(np.sqrt(power(x)) / current)))

    fit = least_squares(residuals, [0.0, 0.4], jacobian, ([-np.inf, 0], np.inf), xtol=1e-14, ftol=1e-14, gtol=1e-14)
    # The search stops on the cost, which fixes the ratio to only 1e-8; a replay elsewhere must find the same to 1e-9.
    if not fit.active_mask.any():
        polished = root(lambda x: jacobian(x).T @ residuals(x), fit.x, tol=1e-14).x
        fit.x = polished if polished[1] > 0 and np.allclose(polished, fit.x, atol=1e-5) else fit.x
    slope = np.linalg.pinv(jacobian(fit.x))[1:] * weights
    budget = {source: float(share[0]) for source, share in errors.mapped(sparse.csr_array(slope)).budget().items()}
    chi_square, dof = 2 * fit.cost, len(current) - 2
    if chdtrc(dof, chi_square) < _FALSE_ALARM:
        budget["misfit"] = float(np.linalg.norm(list(budget.values())) * np.sqrt(chi_square / dof - 1))
    ratio = np.sqrt(fit.x[1])
    scale = 1 / (ratio + np.sqrt(fit.x[1] + np.linalg.norm(list(budget.values()))))
    shares = {source: share * scale for source, share in budget.items()}
    return Metric.of("travelling_wave_ratio", ratio, "", {"frequency": frequency}, shares)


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
