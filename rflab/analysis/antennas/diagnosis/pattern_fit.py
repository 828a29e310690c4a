"""Fitting faults to a pattern, and weighing the evidence for them.

The run is taken to be the model with those faults, times a free gain for each cut, with the ordinary errors of
`allowances.py`, plus noise, plus a ripple that stands for the room. An echo is a turned copy of the pattern, so the
ripple varies along a cut about as fast as the pattern does. A cosine transform along each cut makes the noise and the
ripple nearly independent from one coefficient to the next, each of variance c = noise + ripple * spectrum.

Every unknown has a normal prior, and is integrated out by Laplace's approximation. With errors e, ordinary errors z
of variance s, and the normal matrix A, minus twice the logarithm of the evidence is

    sum(e^2 / c + ln c) + sum(z^2 / s + ln s) + ln det A

The sizes of the noise, the ripple and the elements' departures are not known, so they are chosen to make the evidence
greatest (MacKay, "Bayesian interpolation", Neural Computation 4, 1992).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from rflab.analysis.antennas.diagnosis.allowances import Allowances
from rflab.analysis.antennas.diagnosis.cuts import Cuts
from rflab.analysis.antennas.diagnosis.pattern_faults import Fault
from rflab.analysis.antennas.diagnosis.pattern_field import ImperfectField, Unknowns
from rflab.analysis.comparison.diagnosis.ranking import LEAST_COVERED
from rflab.core.arrays import Array

#: Of the peak field. No model or interpolated table is trusted beyond this.
LEAST_NOISE = 0.005
#: The least and the greatest standard deviation of each way in which an element departs from its model.
_LEAST_DEPARTURE, _MOST_DEPARTURE = 0.01, 0.06
#: In standard deviations.
_MOST_STRAIN = 4.0
_MOST_STEPS = 12
#: A fit ends when a step changes its score by less than this.
_SETTLED = 0.3


@dataclass(frozen=True)
class Trial:
    """Some faults, fitted together."""

    faults: tuple[Fault, ...]
    unknowns: Unknowns
    #: The standard uncertainties of the faults' values.
    u: Array
    #: Minus twice the logarithm of the evidence. Lower is better.
    score: float
    #: What the run would show if the elements were just as the model has them, and if they depart from it as fitted.
    computed: Array
    closest: Array

    @property
    def is_strained(self) -> bool:
        """Whether the fit has had to make an ordinary error larger than those of sound antennas are."""
        unknowns = self.unknowns
        return bool(np.abs(np.concatenate([unknowns.feeds, unknowns.coupling, unknowns.build])).max() > _MOST_STRAIN)

    def each_fault(self) -> Iterator[tuple[Fault, Array, Array]]:
        """With its own values and their uncertainties."""
        ends = np.cumsum([len(fault.parameters) for fault in self.faults], dtype=int)
        return zip(self.faults, np.split(self.unknowns.values, ends), np.split(self.u, ends), strict=False)


class Fitter:
    def __init__(self, cuts: Cuts, allowances: Allowances) -> None:
        self._cuts, self._allowances = cuts, allowances
        #: Real numbers in each measured value.
        self._parts = 2 if cuts.phased else 1
        self._spectrum = np.concatenate([_ripple_spectrum(cuts.measured[rows]) for rows in cuts.rows])

    def fit(self, faults: tuple[Fault, ...], values: Array, coupling: Array) -> Trial | None:
        """By Gauss-Newton steps from these values and this coupling. None if the model reaches too few rows."""
        antenna = ImperfectField(self._cuts, self._allowances, faults, values, coupling)
        unknowns, free = antenna.start, len(values)
        count = len(unknowns.joined())
        is_shape = np.arange(count) >= count - len(unknowns.common_shape) - len(unknowns.own_shape)
        # A fault's value is as likely anywhere in its span. A normal prior of the same height stands for that.
        prior = np.append(antenna.spans**2 / (2 * np.pi), np.ones(count - free))
        prior[is_shape] = _MOST_DEPARTURE**2 / 4
        price = 2 * float(np.sum(np.log([fault.cause.alternatives for fault in faults])))
        best, last, sizes = None, np.inf, None

        for _ in range(_MOST_STEPS):
            closest, error, slopes = self._linearised(antenna, unknowns)
            if np.isfinite(closest).mean() < LEAST_COVERED:
                break
            sizes = self._first_sizes(error) if sizes is None else sizes
            variance = sizes[0] + sizes[1] * self._spectrum
            weighted = slopes.conj().T / variance
            normal = (weighted @ slopes).real + np.diag(1 / prior)
            covariance = np.linalg.inv(normal)
            ordinary = np.append(np.zeros(free), unknowns.joined()[free:])

            score = price + np.sum(np.abs(error) ** 2 / variance + self._parts * np.log(variance))
            score += np.sum(ordinary**2 / prior + np.log(prior)) + np.linalg.slogdet(normal)[1]
            if best is None or score < best[0]:
                best = float(score), unknowns, np.sqrt(np.abs(np.diag(covariance)[:free])), closest
            if abs(score - last) < _SETTLED:
                break
            last = score

            step = covariance @ ((weighted @ error).real - ordinary / prior)
            unknowns = unknowns.like(unknowns.joined() + step)
            doubt = np.sum((slopes @ covariance) * slopes.conj(), axis=1).real
            sizes = self._better_sizes(sizes, error - slopes @ step, doubt)
            prior[is_shape] = _better_departure(
                unknowns.joined()[is_shape], np.diag(covariance)[is_shape] / prior[is_shape]
            )

        if best is None:
            return None
        score, unknowns, u, closest = best
        as_modelled = unknowns._replace(common_shape=0 * unknowns.common_shape, own_shape=0 * unknowns.own_shape)
        return Trial(faults, unknowns, u, score, self._cuts.scaled(antenna.field(as_modelled))[0], closest)

    def _linearised(self, antenna: ImperfectField, unknowns: Unknowns) -> tuple[Array, Array, Array]:
        """What the run would show; and the cosine transforms of the error and of its slopes with the unknowns."""
        cuts = self._cuts
        field, slopes = antenna.with_slopes(unknowns)
        shown, gain = cuts.scaled(field)
        known = np.isfinite(shown)
        if not cuts.phased:
            slopes = (slopes * np.exp(-1j * np.angle(field))[:, None]).real
        slopes = np.where(np.isfinite(slopes) & known[:, None], slopes, 0.0) * gain[:, None]

        # The free gain takes up the part of each slope that looks like the pattern itself.
        pattern = np.where(known, shown, 0.0)
        pattern = (pattern / np.sqrt(np.maximum(cuts.total(np.abs(pattern) ** 2), 1e-300)))[:, None]
        slopes = slopes - pattern * cuts.total(pattern.conj() * slopes, axis=0)

        # Rows beyond the model's reach count as erring like the rest, so that nothing is gained by losing them.
        both = np.column_stack([np.where(known, cuts.measured - shown, 0.0), slopes]) / np.sqrt(known.mean() or 1.0)
        both = np.vstack([dct(both[rows], axis=0, norm="ortho") for rows in cuts.rows])
        return shown, both[:, 0], both[:, 1:]

    def _first_sizes(self, error: Array) -> Array:
        """The variances of the noise, from the fastest half of the error, and of the ripple."""
        power = np.abs(error) ** 2 / self._parts
        noise = power[self._spectrum <= np.median(self._spectrum)].mean()
        return self._floored(np.array([noise, power.mean() / 4]))

    def _better_sizes(self, sizes: Array, error: Array, doubt: Array) -> Array:
        """Each variance grows by the ratio of the error that it sees to the error that it expects.

        `doubt` is the variance of the fitted field, which is the part of the error that the fit has taken up.
        """
        shapes = np.array([np.ones(len(error)), self._spectrum])
        variance = sizes @ shapes
        seen = shapes @ (np.abs(error) ** 2 / variance**2)
        expected = shapes @ (self._parts / variance - doubt / variance**2)
        return self._floored(sizes * seen / np.maximum(expected, 1e-9))

    def _floored(self, sizes: Array) -> Array:
        return np.asarray(np.maximum(sizes, np.array([LEAST_NOISE, LEAST_NOISE / 2]) ** 2 / self._parts))


def _better_departure(fitted: Array, share_left: Array) -> float:
    """The variance of the departures: the sum of their squares, over the number of them that the data determine."""
    determined = max(float(np.sum(1 - share_left)), 1e-9)
    return float(np.clip(np.sum(fitted**2) / determined, _LEAST_DEPARTURE**2, _MOST_DEPARTURE**2))


def _ripple_spectrum(measured: Array) -> Array:
    """How the power of a room's ripple is shared among the cosines along a cut. Its mean is 1."""
    power = np.cumsum(np.abs(dct(measured - measured.mean(), norm="ortho")) ** 2)
    # It is flat as far as the pattern's own spectrum reaches, and falls beyond.
    corner = max(float(np.searchsorted(power, 0.9 * power[-1])), 2.0)
    spectrum = 1 / (1 + (np.arange(len(measured)) / corner) ** 4)
    return np.asarray(spectrum / spectrum.mean())
