"""Fitting one fault to a pattern, beside each cut's unknown gain and an array's ordinary feed errors."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from rflab.analysis.diagnosis.cuts import Cuts
from rflab.analysis.diagnosis.ranking import (
    LEAST_COVERED,
    NOISE_MARGIN,
    Cause,
    Explanation,
    real_parts,
    rms,
    scatter,
    score_of,
)
from rflab.analysis.fit import Fitted
from rflab.core.arrays import Array

#: The standard deviations of feeds that lie anywhere within 2 % and 3 degrees.
_FEED_AMPLITUDE, _FEED_PHASE = 0.02 / np.sqrt(3), np.radians(3) / np.sqrt(3)
#: Of the peak field. No model or interpolated table is trusted beyond the first; no range is as noisy as the second.
_LEAST_NOISE, _MOST_NOISE = 0.005, 0.03
_MOST_STEPS = 8


@dataclass(frozen=True)
class Fault:
    cause: Cause
    #: Each element's share of the field, given the fault's parameters.
    parts: Callable[[Array], Array]
    #: The parameters' names and units, and where their fit starts.
    units: dict[str, str] = field(default_factory=dict)
    start: tuple[float, ...] = ()


def scaled(cuts: Cuts, total: Array) -> tuple[Array, Array]:
    """A computed field at the gain that suits each cut best, and that gain. Zero where the field is unknown."""
    total = np.where(np.isfinite(total), total if cuts.phased else np.abs(total), 0.0)
    gain = cuts.total(total.conj() * cuts.measured) / np.maximum(cuts.total(np.abs(total) ** 2), 1e-300)
    return gain * total, gain


def rough_misfit(cuts: Cuts, total: Array) -> float:
    """Without feed errors: enough to choose where a fit starts."""
    known = np.isfinite(total)
    if known.mean() < LEAST_COVERED:
        return np.inf
    error = (cuts.measured - scaled(cuts, total)[0])[known]
    return float(np.vdot(error, error).real / (np.vdot(cuts.measured[known], cuts.measured[known]).real + 1e-300))


def explain(cuts: Cuts, fault: Fault, share: float) -> Explanation | None:
    """Gauss-Newton, with the feed errors held to their ordinary size by a normal prior. None if it cannot be tried."""
    free, elements = len(fault.start), cuts.parts.shape[1]
    # The unknowns: the fault's parameters, then the feed errors in standard deviations.
    spread = np.hstack([np.eye(elements) * _FEED_AMPLITUDE, np.eye(elements) * 1j * _FEED_PHASE])
    spread = spread if elements > 1 else spread[:, :0]
    prior = np.append(np.zeros(free), np.ones(spread.shape[1]))
    unknowns = np.append(fault.start, np.zeros(spread.shape[1]))
    components = 2 if cuts.phased else 1
    count = share * components * (len(cuts.measured) - len(cuts.starts))
    floor = _LEAST_NOISE / np.sqrt(components)
    best: tuple[float, Array, Array, Array] | None = None
    for _ in range(_MOST_STEPS):
        computed, slopes = _linearised(cuts, fault, unknowns[:free], unknowns[free:], spread)
        known = np.isfinite(computed)
        if known.mean() < LEAST_COVERED or count <= free:
            break
        error, slopes = real_parts((cuts.measured - computed)[known]), real_parts(slopes[known])
        mean_square = float(np.mean(error**2))
        weight = count / len(error) / max(mean_square, floor**2)
        normal = weight * slopes.T @ slopes + np.diag(prior + 1e-12)
        score = score_of(mean_square, floor, count, free, fault.cause) + float(prior @ unknowns**2)
        gained = best[0] - score if best else np.inf
        if gained > 0:
            best = score, unknowns, computed, normal
        if gained < 0.1 or not len(unknowns):
            break
        unknowns = unknowns + np.linalg.solve(normal, weight * slopes.T @ error - prior * unknowns)
    if best is None:
        return None
    score, unknowns, computed, normal = best
    # Integrating the feed errors out, rather than only fitting them, costs this much.
    score += float(np.linalg.slogdet(normal[free:, free:])[1])
    u = np.sqrt(np.abs(np.diag(np.linalg.inv(normal))))
    parameters = {n: Fitted(float(unknowns[i]), float(u[i]), unit) for i, (n, unit) in enumerate(fault.units.items())}
    error = cuts.measured - computed
    return Explanation(fault.cause, parameters, score, error, computed, _is_noise(cuts, error))


def _linearised(cuts: Cuts, fault: Fault, values: Array, feed_errors: Array, spread: Array) -> tuple[Array, Array]:
    """The computed field, and its slope with each unknown, less what a change of gain would take up."""
    parts, feeds, step = fault.parts(values), np.exp(spread @ feed_errors), 1e-5
    total = parts @ feeds
    moved = [(fault.parts(values + step * unit) @ feeds - total) / step for unit in np.eye(len(values))]
    slopes = np.column_stack([*moved, (parts * feeds) @ spread])
    if not cuts.phased:
        slopes = (slopes * np.exp(-1j * np.angle(total))[:, None]).real
    computed, gain = scaled(cuts, total)
    slopes = np.where(np.isfinite(slopes), slopes, 0.0) * gain[:, None]
    unit = (computed / np.sqrt(np.maximum(cuts.total(np.abs(computed) ** 2), 1e-300)))[:, None]
    if slopes.size:
        slopes = slopes - unit * cuts.total(unit.conj() * slopes)
    return np.where(np.isfinite(total), computed, np.nan), slopes


def _is_noise(cuts: Cuts, error: Array) -> bool:
    noise = max(cuts.stated_noise or min(scatter(error), _MOST_NOISE), _LEAST_NOISE)
    # One wild point hides in the rms of many good ones.
    return rms(error) <= NOISE_MARGIN * noise and bool(np.nanmax(np.abs(error)) <= 10 * noise)
