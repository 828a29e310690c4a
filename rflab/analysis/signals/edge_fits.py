"""Crossings and peaks of a noisy trace, each from a polynomial through the samples around it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial, polynomial
from scipy.optimize import brentq

from rflab.analysis.signals.waveform import edges
from rflab.core.arrays import Array


class Unreadable(Exception):
    """A trace does not show what is sought. The message gives the cause and the cure."""


class Crossing(NamedTuple):
    time: float
    slope: float
    #: What white noise of unit rms on the samples does to the time, rms.
    sensitivity: float


def crossing(time: Array, share: Array, level: float, reach: float) -> Crossing:
    """The first rise through `level`, from the samples within `reach` of it."""
    found = edges(time, share, level - 1.25 * reach, level + 1.25 * reach)
    if not len(found.start):
        raise Unreadable("a trace has no whole edge; check the probes, and that the plan's times fit the pulse")
    first, last = np.searchsorted(time, found.start[0], "right") - 1, np.searchsorted(time, found.end[0])
    span = time[last] - time[first]
    x, y = (time[first : last + 1] - found.middle[0]) / span, share[first : last + 1]
    degree = min(3, len(x) // 2)
    weights = np.linalg.pinv(polynomial.polyvander(x, degree))
    curve = Polynomial(weights @ y - level * np.eye(degree + 1)[0])
    if not curve(x[0]) < 0 < curve(x[-1]):
        raise Unreadable("an edge is lost in noise or ringing; check the probes, or lower full_scale")
    root = brentq(curve, x[0], x[-1], xtol=1e-14)
    slope = float(curve.deriv()(root)) / span
    spread = np.linalg.norm(root ** np.arange(degree + 1) @ weights)
    return Crossing(float(found.middle[0] + root * span), float(slope), float(spread / slope))


def peak(time: Array, volts: Array) -> float:
    """The largest sample would be too high by the noise."""
    top = np.flatnonzero(volts >= 0.9 * volts.max())
    if len(top) < 4:
        raise Unreadable("too few samples lie on the peak; shorten the duration, or use a larger capacitor")
    rows = slice(top[0], top[-1] + 1)
    return float(Polynomial.fit(time[rows], volts[rows], min(4, len(top) - 1)).linspace(200)[1].max())


def scatter(figure: Callable[[Array], float], rows: Array) -> float:
    """The standard uncertainty of `figure(rows)`, by leaving out each row in turn (the jackknife)."""
    others = [figure(np.delete(rows, row, axis=0)) for row in range(len(rows))]
    return float(np.std(others) * np.sqrt(len(rows) - 1))
