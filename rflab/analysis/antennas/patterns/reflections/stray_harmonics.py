"""Echoes that a cut's angular harmonics show, because the antenna stands off the table's axis.

About its own centre, an antenna of the radius R has no harmonics much above kR. An echo is a turned copy of the
pattern, so on the axis it has none either, and nothing can be learnt. With the centre at c, off the axis, a wave from
the direction u gains the phase k c.u. Taking out that of the direct wave leaves an echo from the angle w with

    k c.(u(a - w) - u(a))

which may turn faster than the antenna's own pattern can. Mathematical absorber reflection suppression (MARS) filters
echoes out by this; here they are only measured. An echo from near the far antenna's bearing stays hidden.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from rflab.analysis.antennas.patterns.pattern_grid import ValuesAt
from rflab.analysis.antennas.patterns.reflections.sampled_field import SampledField
from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.grid import Cells

#: In radians: the directions in which a wall is sought.
_WALLS = np.radians(np.arange(-180.0, 180.0, 1.0))
#: An echo can be measured if this share of its power lies beyond the antenna's harmonics.
_LEAST_VISIBLE = 0.2
#: Noise alone gives a match this many times its mean power about once in a million tries.
_SIGNIFICANT = 14.0
_MOST_ECHOES, _MOST_FREQUENCIES, _MOST_STOPS = 6, 5, 4000


class StrayHarmonics(NamedTuple):
    #: As a ratio of fields; zero if no echo stands out of the noise.
    reflectivity: float
    #: The share of all bearings from which an echo would be seen.
    bearings_seen: float


def stray_harmonics(field: SampledField, noise: ValuesAt, u_angle: Array, radius: float) -> StrayHarmonics | None:
    """The strongest finding among a few frequencies of the main cut; None if no echo could show at any.

    `noise` gives the mean of |dF|^2, and `u_angle` the standard uncertainty of each stop's angle.
    The antenna fits in a sphere of `radius` metres.
    """
    stops, found = field.main_cut[:: math.ceil(len(field.main_cut) / _MOST_STOPS)], []
    angles, u_angle = np.radians(field.angles[stops]), np.radians(u_angle[stops])
    for i in field.some_frequencies(_MOST_FREQUENCIES):
        size = 2 * np.pi * field.frequencies[i] / SPEED_OF_LIGHT * radius
        cells = Cells(stops, np.full(len(stops), i))
        if each := _at_one_frequency(angles, u_angle, cells.of(field.values), noise(cells), size):
            found.append(each)
    return max(found, default=None)


def _at_one_frequency(angles: Array, u_angle: Array, values: Array, noise: Array, size: float) -> StrayHarmonics | None:
    """`angles` ascend, in radians. `size` is kR, and a centre is likewise in radians of phase."""
    # Beyond this order, the Bessel functions J_m(kR) that weigh the harmonics are some 60 dB down.
    highest = math.ceil(size + 3 * np.cbrt(size) + 1)
    widest_gap = np.diff(angles, append=angles[0] + 2 * np.pi).max()
    if widest_gap >= np.pi / highest:
        return None
    centre = _phase_centre(angles, values)
    if 2 * np.hypot(*centre) < highest:
        return None
    orders = np.arange(-highest, highest + 1)
    harmonics = np.exp(1j * np.outer(angles, orders))
    basis, triangle = np.linalg.qr(harmonics)

    def stray(centred: Array) -> Array:
        return np.asarray(centred - basis @ (basis.conj().T @ centred))

    # The phase centre need not be the middle of the antenna, about which its harmonics are fewest.
    centre = least_squares(lambda trial: stray(values / _advance(trial, angles)).view(float), centre, ftol=0.05).x
    centred = values / _advance(centre, angles)
    amplitudes = np.linalg.solve(triangle, basis.conj().T @ centred)
    # A column for each wall: its echo at unit strength.
    copies = (harmonics * amplitudes) @ np.exp(-1j * np.outer(orders, _WALLS))
    copies *= _advance(centre, angles[:, None] - _WALLS) / _advance(centre, angles)[:, None]
    traces = stray(copies)
    visible = _power(traces) >= _LEAST_VISIBLE * _power(copies)
    if not visible.any():
        return None
    # Off the axis the phase turns quickly, so the table's small errors scatter the field more than noise does.
    phase_slope = centre[0] * np.cos(angles) - centre[1] * np.sin(angles)
    slope = harmonics @ (orders * amplitudes) + phase_slope * centred
    variance = noise + np.abs(slope * u_angle) ** 2
    strengths = _matched(traces[:, visible], stray(centred), variance)
    reflectivity = np.sqrt(_power(copies[:, visible] @ strengths) / _power(centred))
    return StrayHarmonics(float(reflectivity), float(visible.mean()))


def _power(fields: Array) -> Array:
    return np.asarray(np.sum(np.abs(fields) ** 2, axis=0))


def _advance(centre: Array, angles: Array) -> Array:
    """The phase factor that a pattern gains by standing at `centre`."""
    return np.asarray(np.exp(1j * (centre[0] * np.sin(angles) + centre[1] * np.cos(angles))))


def _phase_centre(angles: Array, values: Array) -> Array:
    """The centre whose phase best follows the pattern's from stop to stop, the strong stops counting most."""
    change = values[1:] * values[:-1].conj()
    weight = np.sqrt(np.abs(change))
    change_per_unit = np.diff(np.column_stack([np.sin(angles), np.cos(angles)]), axis=0)
    return np.asarray(np.linalg.lstsq(weight[:, None] * change_per_unit, weight * np.angle(change))[0])


def _matched(traces: Array, stray: Array, variance: Array) -> Array:
    """The strength of each column of `traces` in `stray`, by matching pursuit: the best match first, then the next."""
    strengths = np.zeros(traces.shape[1], dtype=complex)
    power, noise = _power(traces), variance @ np.abs(traces) ** 2
    for _ in range(_MOST_ECHOES):
        match = traces.conj().T @ stray
        explained = np.where(np.abs(match) ** 2 > _SIGNIFICANT * noise, np.abs(match) ** 2 / power, 0.0)
        if not explained.any():
            break
        best = np.argmax(explained)
        strengths[best] += match[best] / power[best]
        stray = stray - match[best] / power[best] * traces[:, best]
    return strengths
