"""The terms that reflections add to a pattern's uncertainty.

An echo of the complex amplitude r, from a wall that the antenna faces at the angle w, adds a turned copy of the
antenna's own pattern P to what is received:

    E(a) = r P(a - w)

Boresight is read with the same echo, so the pattern F, which is relative to boresight, has the error

    d ln F(a) = E(a) / F(a) - E(0)

Its real part is the error of the level in nepers, and its imaginary part that of the phase in radians. Neither w nor
the phase of r is known, so E is taken for a random complex field that is as smooth as the pattern.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rflab.analysis.antennas.patterns.pattern_grid import ErrorsAt
from rflab.analysis.antennas.patterns.reflections.sampled_field import SampledField
from rflab.core.arrays import DB_PER_NEPER, Array, wrap_degrees
from rflab.core.grid import Cells, slices_of
from rflab.core.uncertainty import Term, Uncertainty, term_on_grid

SOURCE = "reflections"
_COVERAGE, _COVERAGE_FACTOR = 0.95, 1.96
#: However narrow the beam, the largest error that an echo can make is no more than this many standard uncertainties.
#: Beyond about 4, a comparison would take it for a wild point, and reject a right model.
_MOST_DEVIATIONS = 3.3
#: The share of the variance that is each row's own. It stands for what a smooth field cannot follow.
_ROUGH_SHARE = 0.15
#: A value this many times the echo counts as half way to being the echo alone.
_NEAR_ECHO = 1.5
#: The cosines of phases that are evenly spread.
_COSINES = np.cos(np.radians([7.5, 22.5, 37.5, 52.5, 67.5, 82.5]))
#: A comparison factorises the errors that rows share, which takes long if they are many or form a chain. So in a run
#: of more rows than the first figure, a cut has no more knots than the second, and each stop takes only its nearest.
_LARGE_RUN, _MOST_KNOTS_IF_LARGE = 20_000, 8
_DEGREES_PER_RADIAN = 180 / np.pi


class _Sizes(NamedTuple):
    """At some cells, the standard deviations of the real part of E, and so of the imaginary."""

    #: The part that neighbouring stops share.
    smooth: Array
    #: The part that is each row's own.
    rough: Array
    #: Of E(0), if that is to be taken off.
    reference: Array | None = None


class EchoBudget:
    """`boresight_cut` names the cut in which the reference was read, whether or not the scan has it."""

    def __init__(self, field: SampledField, boresight_cut: str) -> None:
        self._field = field
        self._in_boresight_cut = field.cuts == boresight_cut
        self._is_large = field.values.size > _LARGE_RUN
        # With half a step between knots, no two stops share one. More would change nothing.
        wanted = math.ceil(360 / max(field.smooth_span, field.step / 2))
        self._knots_per_cut = min(wanted, _MOST_KNOTS_IF_LARGE) if self._is_large else wanted
        #: Of the variance. Too few knots can follow only so much of the field, and the rest is each row's own.
        self._smooth_share = (1 - _ROUGH_SHARE) * self._knots_per_cut / wanted

    def of_reflectivity(self, reflectivity: float) -> dict[str, ErrorsAt]:
        """For the level and the phase, when only the echoes' strength is known: a ratio of fields."""

        def sizes(cells: Cells) -> _Sizes:
            smooth, rough, _ = self._sizes(reflectivity, cells)
            # E(0) is the first knot's value. What that knot does not carry of it goes to each row's own part.
            rest_of_reference = smooth * np.sqrt(1 / self._smooth_share - 1) * np.abs(cells.of(self._field.values))
            return _Sizes(smooth, np.hypot(rough, rest_of_reference), reference=smooth)

        return self._level_and_phase(sizes)

    def of_known_power(self, power: Array) -> dict[str, ErrorsAt]:
        """For the level and the phase, when the mean of |dF|^2 is known at each stop and frequency."""
        mean_variance = power.mean(axis=0) / 2

        def sizes(cells: Cells) -> _Sizes:
            variance = cells.of(power) / 2
            rough = variance * (1 - self._smooth_share + self._may_be_echo(np.sqrt(2 * variance), cells))
            # Where the error passes through zero its phase turns quickly, which the smooth part cannot follow.
            rough += _ROUGH_SHARE * mean_variance[cells.inner]
            return _Sizes(np.sqrt(self._smooth_share * variance), np.sqrt(rough))

        return self._level_and_phase(sizes)

    def of_absolute_level(self, reflectivity: float) -> ErrorsAt:
        """Nothing is divided by boresight here. So an echo that scales the whole cut, as the ground's does, stays."""

        def errors(cells: Cells) -> Uncertainty:
            # With this, the peak has the variance of an echo that the beam faces squarely: half its power.
            whole_cut = DB_PER_NEPER * reflectivity * np.sqrt(0.5 - self._exposure**2)
            shared = term_on_grid(SOURCE, cells, whole_cut[cells.inner], cells.inner, len(whole_cut))
            return Uncertainty((self._term(DB_PER_NEPER, self._sizes(reflectivity, cells), cells), shared))

        return errors

    def of_boresight_level(self, reflectivity: float) -> Array:
        """The same for the absolute level at boresight: a standard uncertainty in dB at each frequency."""
        variance = (self._exposure * self._field.peak) ** 2 + 0.5 - self._exposure**2
        return np.asarray(DB_PER_NEPER * reflectivity * np.sqrt(variance))

    @cached_property
    def _exposure(self) -> Array:
        beam = self._field.beam
        return np.concatenate([_exposure(beam[:, part]) for part in slices_of(beam.shape[1], len(beam))])

    def _sizes(self, reflectivity: float, cells: Cells) -> _Sizes:
        largest = reflectivity * self._field.peak[cells.inner]
        size = largest * self._exposure[cells.inner]
        rough_share = 1 - self._smooth_share + self._may_be_echo(largest, cells)
        return _Sizes(size * np.sqrt(self._smooth_share), size * np.sqrt(rough_share))

    def _may_be_echo(self, echo: Array, cells: Cells) -> Array:
        """From 1, for a value that is no stronger than the echo, smoothly down to 0.

        Such a value may be the echo alone. Then its error is all of |E|, and not only the part in phase with the
        pattern, which doubles the variance.
        """
        near_echo = (_NEAR_ECHO * echo) ** 4
        return np.asarray(near_echo / (near_echo + np.abs(cells.of(self._field.values)) ** 4))

    def _level_and_phase(self, sizes_at: Callable[[Cells], _Sizes]) -> dict[str, ErrorsAt]:
        # Toward boresight a stop shares ever more of the reference's error, and there it has none.
        from_boresight = np.minimum(np.abs(wrap_degrees(self._field.angles)) / self._field.smooth_span, 1.0)
        unshared = np.where(self._in_boresight_cut, from_boresight, 1.0)

        def errors(scale: complex, cells: Cells) -> Uncertainty:
            sizes = sizes_at(cells)
            return Uncertainty((self._term(scale, sizes._replace(rough=sizes.rough * unshared[cells.outer]), cells),))

        # The imaginary part of z is the real part of -jz.
        return {"level_db": partial(errors, complex(DB_PER_NEPER)), "phase": partial(errors, -1j * _DEGREES_PER_RADIAN)}

    def _term(self, scale: complex, sizes: _Sizes, cells: Cells) -> Term:
        """The real part of `scale` times d ln F.

        The smooth part of E has an independent complex value at each knot of each cut and frequency, and is
        interpolated between them. The matrix has two columns for each knot, for the real and the imaginary part of its
        value, and then one for each row's rough part. At each frequency, the first knot is boresight.
        """
        stop, values = cells.outer, cells.of(self._field.values)
        stop_count, frequency_count = self._field.values.shape
        knots, weights, knot_count = self._knots
        first_column = 2 * knot_count * cells.inner
        rough_column = (2 * knot_count + stop) * frequency_count + cells.inner
        # Each is the complex factor g of a knot's value x + jy, and the column of its x. Re(g (x + jy)) is
        # Re(g) x - Im(g) y.
        factors = [
            (scale * sizes.smooth / values * weight[stop], first_column + 2 * knot[stop])
            for knot, weight in zip(knots, weights, strict=True)
        ]
        if sizes.reference is not None:
            factors.append((-scale * sizes.reference, first_column))
        entries = [entry for g, column in factors for entry in ((g.real, column), (-g.imag, column + 1))]
        entries.append((abs(scale) * sizes.rough / np.abs(values), rough_column))
        return Term(SOURCE, _matrix_of(entries, cells.shape, (2 * knot_count + stop_count) * frequency_count))

    @cached_property
    def _knots(self) -> tuple[Array, Array, int]:
        """The knots that each stop takes, and their weights, both shaped (1 or 2, stop); then the number of knots."""
        field, per_cut = self._field, self._knots_per_cut
        place = field.angles % 360 / 360 * per_cut
        if self._is_large:
            knots, weights = np.round([place]), np.ones((1, len(place)))
        else:
            below, toward_next = np.divmod(place, 1)
            knots, weights = np.array([below, below + 1]), np.array([1 - toward_next, toward_next])
        # The boresight cut is the first.
        cut = np.where(self._in_boresight_cut, 0, 1 + np.unique(field.cuts, return_inverse=True)[1])
        # Weights whose squares add up to one give every angle the same variance.
        weights /= np.linalg.norm(weights, axis=0)
        return cut * per_cut + knots.astype(int) % per_cut, weights, int(cut.max() + 1) * per_cut


def _matrix_of(entries: list[tuple[Array, Array]], shape: tuple[int, ...], column_count: int) -> sparse.csr_array:
    """A row for each stop and frequency. Each entry is a value and its column, which broadcast to that `shape`."""
    values = np.stack([np.broadcast_to(value, shape) for value, _ in entries], axis=-1).ravel()
    columns = np.stack([np.broadcast_to(column, shape) for _, column in entries], axis=-1).ravel()
    starts = np.arange(0, len(values) + 1, len(entries))
    # Narrow indices save a quarter of the memory.
    index_type = np.int32 if max(len(values), column_count) < 2**31 else np.int64
    matrix = sparse.csr_array(
        (values, columns.astype(index_type), starts.astype(index_type)), (len(starts) - 1, column_count)
    )
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    # A copy lets go of the room that those entries took.
    return matrix.copy()


def _exposure(beam: Array) -> Array:
    """The standard uncertainty of the field, over the largest error that an echo can make, at each frequency.

    The error of the magnitude is |P| cos(phase): large over the few angles at which the beam faces the wall, and small
    elsewhere. That is far from normal, so its rms would give intervals that are too narrow. Instead the interval is
    made to hold 95 % of these errors, if the beam does face the wall somewhere in the scan.
    """
    holding = np.quantile(np.multiply.outer(beam.T, _COSINES).reshape(beam.shape[1], -1), _COVERAGE, axis=1)
    rms = np.sqrt(np.mean(beam**2, axis=0) / 2)
    # No antenna is more exposed than an omni, which has 1 / sqrt(2).
    return np.asarray(np.clip(np.maximum(holding / _COVERAGE_FACTOR, rms), 1 / _MOST_DEVIATIONS, 0.707))
