"""What may differ from the model although the antenna is sound: its feeds, its elements, the range and the room."""

import math
from collections.abc import Mapping
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from rflab.analysis.antennas.diagnosis.cuts import Cuts
from rflab.analysis.antennas.models.array import AntennaArray
from rflab.analysis.antennas.patterns.reflections.budget import SOURCE
from rflab.analysis.comparison.diagnosis.ranking import rms
from rflab.analysis.comparison.tolerances import Spread, variants
from rflab.analysis.modelling.parameters import Path
from rflab.analysis.uncertainty.slopes import derivative
from rflab.core.arrays import DB_PER_NEPER, Array
from rflab.core.uncertainty import RECTANGULAR, Uncertainty

#: Where the model states no tolerance, a feed lies anywhere within about 1 dB and 12 degrees of its design.
_AMPLITUDE_LIMIT, _PHASE_LIMIT = 0.12, 12.0
#: Against the direct path: the echoes allowed for if the run states none. A poor range has this much, -20 dB.
ORDINARY_ECHO = 0.1
#: Of the peak field. However quiet the room, a real element departs from its model by this much.
_LEAST_FAULT = 0.07
#: A smaller induced current than this is lost among the feed errors.
_LEAST_COUPLING = 0.03
#: The means and the standard deviations of the a and the b of `antennas/coupling.py`.
#: For a dipole a = 120j / Z, where Z is its own impedance and its feed's together.
#: That has a resistance of at least 73 ohm, so a lies within 0.82 of 0.82j.
COUPLING_MEAN, COUPLING_SPREAD = np.array([0.82j, 0.0]), np.array([0.5, 1.5])
#: A ground echo's size times 1 - cos(e): here -14 dB, from 18 degrees below.
_GROUND_RAY = 0.01
#: In degrees: the step over which the slope of an element's pattern is taken.
_NUDGE = 0.5


class Allowances:
    """The sizes of ordinary errors, each as a standard deviation. `tolerances` are those of the model."""

    def __init__(self, cuts: Cuts, tolerances: Mapping[Path, Spread]) -> None:
        self._cuts = cuts
        array = cuts.model if isinstance(cuts.model, AntennaArray) else None
        count = cuts.feeds.shape[1]
        self._frames = np.array([each.frame() for each in array.elements]) if array else np.eye(3)[None]
        self._places = np.array([each.position for each in array.elements]) if array else np.zeros((1, 3))

        #: Of each feed: relative, and in radians.
        self.amplitude = np.full(count, _AMPLITUDE_LIMIT * RECTANGULAR)
        self.phase = np.full(count, np.radians(_PHASE_LIMIT) * RECTANGULAR)
        others = {}
        for path, spread in tolerances.items():
            deviation = spread.limit * (1 / 3 if spread.normal else RECTANGULAR)
            match path:
                case ("elements", int(index), "amplitude") if array:
                    self.amplitude[index] = deviation / (spread.value or 1.0)
                case ("elements", int(index), "phase") if array:
                    self.phase[index] = np.radians(deviation)
                case _:
                    others[path] = spread.value + deviation
        #: What each other tolerance does to the elements' fields, shaped (row, element).
        self.toleranced = [self._change(path, value) for path, value in others.items()]

        #: The two terms of the coupling between elements, shaped (term, cut, element, element); or none.
        self.coupling = np.zeros((0, len(cuts.rows), count, count))
        if array:
            couplings = [array.coupling(frequency) for frequency in cuts.frequency]
            if max(each.as_for_dipoles().max() for each in couplings) > _LEAST_COUPLING:
                self.coupling = np.array(couplings).swapaxes(0, 1)

        reflections = self._stated("level_db", reflections=True)
        parts = [self._stated(column, reflections=False) for column in ("level_db", "phase")[: 1 + cuts.phased]]
        #: The rms uncertainty of the measured field but for reflections. Zero if the run states none.
        self.noise = math.hypot(*(rms(part) for part in parts if part is not None))
        #: Whether the run's budget has reflections.
        self.room_is_stated = reflections is not None
        #: How far the room's echoes may move the field, relative to its peak: twice the standard uncertainty.
        self.echo = ORDINARY_ECHO if reflections is None else 2 * float(reflections.max())
        #: How far a fault must move it to be named.
        self.least_fault = max(self.echo, _LEAST_FAULT)

    def of_the_range(self, unfed: Array, turn: Array) -> list[Array]:
        """Changes to the elements' fields, each shaped (row, element), from a short range and from the ground."""
        cuts, places = self._cuts, self._places
        if not np.ptp(places, axis=0).any():
            return []
        k = cuts.wavenumber[cuts.cut, None]
        nearer, sideways = cuts.direction_at(turn) @ places.T, self._along_cut(turn) @ places.T
        size = 2 * np.linalg.norm(places - places.mean(axis=0), axis=1).max()
        # Half of the far-field distance 2 D^2 / wavelength, but clear of the antenna itself.
        distance = max(size**2 * cuts.wavenumber.max() / (2 * np.pi), 3 * size)

        # An element at p is R - p.u + (p.p - (p.u)^2) / 2R from the far antenna, and its field falls as one over that.
        exponent = (nearer - 0.5j * k * (np.sum(places**2, axis=1) - nearer**2)) / distance
        # It also sees the far antenna in another direction than the axis does.
        parallax = -sideways / distance * self._own_slope(unfed, turn)
        # The first two orders in 1 / R.
        short_range = [unfed * exponent + parallax, (unfed * exponent / 2 + parallax) * exponent]

        # The ground's ray leaves the cut's plane by an angle e, so it sees each element nearer by only cos(e) p.u.
        ground = _GROUND_RAY * k * nearer * unfed
        return [*short_range, ground, 1j * ground]

    def of_the_shape(self, unfed: Array, turn: Array) -> tuple[list[Array], Array]:
        """Smooth ways in which a real element's pattern departs from its model's, each of about the field's own size.

        The first are common to all elements, and shaped (row, element). The others are each element's own, and shaped
        (row, element, way). They are polynomials in the direction, and a beam that is wider or narrower.
        """
        cuts = self._cuts
        seen = np.einsum("rx,exy->yre", cuts.direction_at(turn), self._frames)
        linear = [part for part in seen if np.ptp(part, axis=0).max() > 1e-6]
        quadratic = [first * second for first, second in combinations_with_replacement(linear, 2)]
        common = [unfed * term * part for term in linear + quadratic for part in (1, 1j)]
        own = np.stack([unfed * term * part / 2 for term in linear for part in (1, 1j)], axis=-1)

        # A beam that is wider by a share s is F(t / (1 + s)), or about F - s t dF/dt. The sine of t stands for t.
        off_boresight = -self._along_cut(turn) @ self._frames[:, :, 1].T
        wider = -off_boresight * self._own_slope(unfed, turn)
        return [*common, 2 * wider], own

    def _along_cut(self, turn: Array) -> Array:
        """The change of each row's direction for a radian of turn."""
        return derivative(lambda change: self._cuts.direction_at(turn + np.degrees(change)), np.radians(_NUDGE))

    def _own_slope(self, unfed: Array, turn: Array) -> Array:
        """The change of `unfed` for a radian of turn, but for the change of phase that an element's place brings."""
        cuts = self._cuts
        turned, step = cache(lambda change: cuts.unfed_at(turn + np.degrees(change))), np.radians(_NUDGE)
        here = turned(0.0)
        # Where the model ends on one side, no slope is allowed for.
        whole = np.where(np.isfinite(turned(step) + turned(-step)), derivative(turned, step), np.nan)
        of_place = 1j * cuts.wavenumber[cuts.cut, None] * (self._along_cut(turn) @ self._places.T)
        slope = whole - np.nan_to_num(of_place) * here
        # `unfed` may have been displaced, which turns its phase.
        return np.asarray(np.nan_to_num(slope * np.exp(1j * np.angle(unfed * here.conj()))))

    def _change(self, path: Path, value: float) -> Array:
        cuts = self._cuts
        variant = next(variants(cuts.model, [path], np.array([[value]])))
        feeds = np.divide(cuts.feeds_of(variant), cuts.feeds, out=np.ones_like(cuts.feeds), where=cuts.feeds != 0)
        return np.asarray(np.nan_to_num(cuts.unfed_of(variant, cuts.data) * feeds[cuts.cut] - cuts.unfed))

    def _stated(self, column: str, reflections: bool) -> Array | None:
        """What a column's uncertainty means for the field at each row: from reflections alone, or from all else."""
        errors = self._cuts.data.errors(column)
        errors = Uncertainty(tuple(term for term in errors.terms if (term.source == SOURCE) == reflections))
        if not errors:
            return None
        relative = np.radians(errors.standard()) if column == "phase" else errors.standard() / DB_PER_NEPER
        # A relative uncertainty has no bound in a null, where the field's own has.
        return np.asarray(np.abs(self._cuts.measured) * np.minimum(np.nan_to_num(relative), 1.0))
