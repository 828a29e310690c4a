"""What cuts show of their own errors: their noise, their glitches and the rounding of their levels.

The arrays of levels and fields have a row for each cut, and a column for each distinct angle of `cut`.
A field is relative to its cut's highest sample.
"""

from functools import lru_cache
from itertools import permutations

import numpy as np
from scipy import ndimage

from rflab.analysis.antennas.patterns.cut import Cut
from rflab.core.arrays import DB_PER_NEPER, Array

#: The noise and the median are read from runs of seven samples: one, and this many on either side.
_REACH = 3
#: Fewer runs than this say too little about the noise.
_FEWEST_RUNS = 8
#: Where a noise floor may overtake the noise that is constant in dB, as a power relative to the peak. The first is
#: no floor at all, and is preferred by `_NO_FLOOR_BONUS`, which is about what chance would gain from a floor.
_KNEES = np.append(0.0, 10 ** (np.array([-45, -35, -27, -20, -15, -10, -5, 0, 30]) / 10))
_NO_FLOOR_BONUS = 0.25
#: The beam's own samples, roughly: those above this share of the peak's power.
_STRONG = 0.1
#: The median of the square of a standard normal error.
_MEDIAN_SQUARE = 0.455
#: A squared residual counts for no more than this many variances, so that a glitch or a kink is not taken for noise.
_WILD_SQUARE = 9.0
#: A glitch is off by more than so many times the noise, and so many times its neighbours' spread.
_GLITCH_NOISES, _GLITCH_SPREADS = 6.5, 8.0
#: It is also off by this share of the field (1 dB), or where the pattern bends by this share of its neighbours' power.
_LEAST_GLITCH, _LEAST_LONE_GLITCH = 0.12, 0.5
_TINY = 1e-30


def running_median(cut: Cut, field: Array) -> Array:
    padded = np.pad(field, ((0, 0), (_REACH, _REACH)), "wrap" if cut.wraps else "edge")
    # SciPy is many times faster on one long row.
    return np.asarray(ndimage.median_filter(padded.ravel(), 2 * _REACH + 1).reshape(padded.shape)[:, _REACH:-_REACH])


def noise_of(cut: Cut, field: Array, median: Array) -> Array:
    """The standard deviation of each level in dB, or zeros if a cut has too few samples to tell.

    The power P of a pattern is smooth even through its nulls, so its sixth differences hold little but noise.
    This is the idea of Gasser, Sroka and Jennen-Steinmetz (Biometrika 73, 1986), taken to a higher order.
    The field's variance is modelled as scale * (P + knee): a part that is constant in dB, and a floor.
    """
    runs, coefficients = _differences(cut)
    if runs.shape[1] < _FEWEST_RUNS:
        return np.zeros(field.shape)
    power = field**2
    powers = power.take(runs, axis=1)
    # A level that a file has clipped, such as a floor of -40 dB, says nothing of the noise.
    varies = (powers != powers[:, :1]).any(axis=1)
    squares = np.einsum("sr,csr->cr", coefficients, powers) ** 2
    # An error e in the field is one of 2 e sqrt(P) in the power.
    gains = 4 * coefficients**2 / cut.counts[runs]
    from_floor = np.einsum("sr,csr->cr", gains, powers)
    from_level = np.einsum("sr,csr,csr->cr", gains, powers, powers)
    run_power = (median**2)[:, runs[_REACH]]

    knee = _likeliest_knee(squares, from_level, from_floor, run_power, varies)[:, None]
    ratios = squares / (from_level + knee * from_floor)
    scale = _robust_mean(ratios, varies)

    # Sidelobes that are too coarsely sampled look like noise. That must not spread to a beam that is plainly smooth.
    least_strong = _STRONG * run_power.max(axis=1, keepdims=True)
    strong = run_power >= least_strong
    strong_runs = strong.sum(axis=1, keepdims=True)
    in_beam = (ratios * strong).sum(axis=1, keepdims=True) / strong_runs
    at_most = in_beam * (1 + 6 / np.sqrt(strong_runs)) ** 2
    scale = np.where(power >= least_strong, np.minimum(scale, at_most), scale)

    enough = varies.sum(axis=1, keepdims=True) >= _FEWEST_RUNS
    return np.asarray(enough * DB_PER_NEPER * np.sqrt(scale * (1 + knee / power) / cut.counts))


def _likeliest_knee(squares: Array, from_level: Array, from_floor: Array, power: Array, varies: Array) -> Array:
    """For each cut, the knee under which its squared residuals are likeliest, as normal errors."""
    # Neighbouring runs share most of their samples, so a long cut loses little by using every third.
    some = np.s_[:, :: 3 if squares.shape[1] > 200 else 1]
    squares, from_level, from_floor, power, varies = (
        np.ascontiguousarray(each[some]) for each in (squares, from_level, from_floor, power, varies)
    )
    # Each 10 dB of level has about the same say, or the many runs in a floor would outvote the few in a narrow beam.
    weights = np.zeros(power.shape)
    decades = np.minimum(-np.log10(power), 6).astype(int)
    for decade in range(7):
        members = varies & (decades == decade)
        weights += members / np.maximum(members.sum(axis=1, keepdims=True), 20)
    misfits = []
    for knee in _KNEES:
        expected = from_level + knee * from_floor
        expected *= _robust_mean(squares / expected, varies)
        misfit = np.log(expected) + np.minimum(squares / expected, _WILD_SQUARE)
        misfits.append((weights * misfit).sum(axis=1) - _NO_FLOOR_BONUS * (knee == 0))
    return np.asarray(_KNEES[np.argmin(misfits, axis=0)])


def _robust_mean(squares: Array, used: Array) -> Array:
    """The variance of each row's normal errors, as a column, from the squares that are `used`."""
    count = used.sum(axis=1, keepdims=True)
    ordered = np.sort(np.where(used, squares, np.finfo(float).max / 1e3), axis=1)
    rough = np.take_along_axis(ordered, count // 2, axis=1) / _MEDIAN_SQUARE
    total = (used * np.minimum(squares, _WILD_SQUARE * rough)).sum(axis=1, keepdims=True)
    return np.asarray(total / np.maximum(count, 1) + _TINY)


@lru_cache(maxsize=4)
def _differences(cut: Cut) -> tuple[Array, Array]:
    """The places of each whole run, and the coefficients of its divided difference. Each run is a column."""
    places, offsets = cut.around(_REACH)
    whole = np.isfinite(offsets).all(axis=1)
    places, offsets = places[whole], offsets[whole]
    gaps = offsets[:, :, None] - offsets[:, None, :] + np.eye(2 * _REACH + 1)
    coefficients = 1 / gaps.prod(axis=2)
    coefficients /= np.linalg.norm(coefficients, axis=1, keepdims=True)
    return places.T.copy(), coefficients.T.copy()


def glitches_in(cut: Cut, field: Array, median: Array, noise: Array) -> Array:
    """Which samples stand apart from their neighbours. A null does not, and nor does a lobe."""
    if field.shape[1] <= 2 * _REACH:
        return np.zeros(field.shape, dtype=bool)
    field_noise = field * noise / DB_PER_NEPER
    found = _off_the_line(cut, field, median, field_noise)
    # Beside two glitches together, a sound sample misses its cubic the most.
    is_beside = found[:, _cubics(cut)[0]].any(axis=2)
    return np.asarray(found | (_off_the_cubic(cut, field, field_noise) & ~is_beside))


def _off_the_line(cut: Cut, field: Array, median: Array, field_noise: Array) -> Array:
    """Hampel's test, about the Theil-Sen line through each run. It finds two or three glitches that lie together."""
    found = np.abs(field - median) > np.maximum(_LEAST_GLITCH * median, field_noise)
    rows, places = np.nonzero(found)
    near = rows[:, None], cut.around(_REACH)[0][places]
    runs = field[near]
    first, second = np.triu_indices(2 * _REACH + 1, 1)
    slope = np.median((runs[:, second] - runs[:, first]) / (second - first), axis=1, keepdims=True)
    levelled = runs - slope * np.arange(-_REACH, _REACH + 1)
    departures = np.abs(levelled - np.median(levelled, axis=1, keepdims=True))
    spread, noise = np.median(departures, axis=1), np.median(field_noise[near], axis=1)
    found[rows, places] = departures[:, _REACH] > np.maximum(_GLITCH_SPREADS * spread, _GLITCH_NOISES * noise)
    return np.asarray(found)


def _off_the_cubic(cut: Cut, field: Array, field_noise: Array) -> Array:
    """Finds a lone glitch where the pattern bends: its power is far from the cubic through its four neighbours."""
    neighbours, weights = _cubics(cut)
    _, before, after, _ = neighbours.T
    power = field**2
    misses = np.abs(power - np.einsum("ps,cps->cp", weights, power.take(neighbours, axis=1)))
    found = misses > _LEAST_LONE_GLITCH * (power[:, before] + power[:, after]) / 2
    rows, places = np.nonzero(found)
    near, miss = (rows[:, None], neighbours[places]), misses[found]
    power_variance = (2 * field[near] * field_noise[near]) ** 2
    variance = (weights[places] ** 2 * power_variance).sum(axis=1) + power_variance[:, 1:3].mean(axis=1)
    # A glitch spoils the cubics of its neighbours too, but by less. It leaves those three places off alone,
    # whereas no cubic fits anywhere among lobes that are only a few samples wide.
    three_off = np.fmin(misses[rows, before[neighbours[places, 0]]], misses[rows, after[neighbours[places, 3]]])
    found[rows, places] = (
        (miss > _GLITCH_NOISES * np.sqrt(variance))
        & (miss > np.fmax.reduce(misses[near], axis=1))
        & (miss > _GLITCH_SPREADS * three_off)
    )
    return np.asarray(found)


@lru_cache(maxsize=4)
def _cubics(cut: Cut) -> tuple[Array, Array]:
    """A row for each sample: the places of its four neighbours, and Lagrange's weights (NaN at an open end)."""
    places, offsets = (np.delete(each, 2, axis=1) for each in cut.around(2))
    weights = np.ones(offsets.shape)
    for one, other in permutations(range(4), 2):
        weights[:, one] *= offsets[:, other] / (offsets[:, other] - offsets[:, one])
    return places, weights


def rounding_of(levels: Array) -> tuple[Array, Array]:
    """The step in dB to which each cut was rounded, or zero; and the length of the stair on which each sample lies."""
    steps, stairs = np.zeros((len(levels), 1)), np.ones(levels.shape)
    changes = np.abs(np.diff(levels, axis=1))
    for row in np.flatnonzero((changes == 0).any(axis=1)):
        stair = np.append(0, np.cumsum(changes[row] != 0))
        lengths = np.bincount(stair)
        # A few round numbers, or one clipped floor, make no staircase.
        if np.count_nonzero(lengths > 1) < 4:
            continue
        sizes = changes[row, changes[row] != 0]
        multiples = sizes / sizes.min()
        if np.abs(multiples - np.round(multiples)).max() < 0.1:
            steps[row], stairs[row] = sizes.min(), lengths[stair]
    return steps, stairs
