"""The field of an antenna that has some faults and the ordinary errors of a sound one, and its slopes with each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rflab.analysis.antennas.diagnosis.allowances import COUPLING_MEAN, COUPLING_SPREAD, Allowances
from rflab.analysis.antennas.diagnosis.cuts import Cuts
from rflab.analysis.antennas.diagnosis.pattern_faults import Fault, Setup, setup_with
from rflab.analysis.uncertainty.slopes import derivative
from rflab.core.arrays import Array

#: Of a parameter's span: the step over which a slope is taken.
_STEP = 1e-6


class Unknowns(NamedTuple):
    """What is fitted. All but the faults' `values` are in standard deviations."""

    values: Array
    #: The errors of the amplitudes, then those of the phases.
    feeds: Array
    #: The real parts of the coupling's two coefficients, then the imaginary ones. Empty if it is negligible.
    coupling: Array
    #: The model's other tolerances, and the geometry of the range.
    build: Array
    common_shape: Array
    own_shape: Array

    def joined(self) -> Array:
        return np.concatenate(self)

    def like(self, joined: Array) -> "Unknowns":
        """Other numbers, in groups of the same sizes."""
        return Unknowns(*np.split(joined, np.cumsum([len(group) for group in self[:-1]])))


def coupling_unknowns(a: complex, b: complex) -> Array:
    """The `coupling` of `Unknowns` that stands for these coefficients."""
    deviations = (np.array([a, b]) - COUPLING_MEAN) / COUPLING_SPREAD
    return np.append(deviations.real, deviations.imag)


def mixing_of(allowances: Allowances, coupling: Array) -> Array | None:
    """For each cut, the matrix that takes the feeds V to the currents I, where (1 + C) I = V. None if C is nothing."""
    if not len(coupling):
        return None
    real, imaginary = coupling.reshape(2, -1)
    induced = np.tensordot(COUPLING_MEAN + COUPLING_SPREAD * (real + 1j * imaginary), allowances.coupling, 1)
    return np.asarray(np.linalg.inv(np.eye(induced.shape[-1]) + induced))


def field_of(cuts: Cuts, setup: Setup, mixing: Array | None) -> Array:
    """The field at each row, to any scale, of elements and feeds that are just as the setup has them."""
    return summed(cuts, setup.unfed_with_echo(cuts), currents_of(setup.feeds, mixing))


def currents_of(feeds: Array, mixing: Array | None) -> Array:
    return feeds if mixing is None else np.asarray((mixing @ feeds[..., None])[..., 0])


def summed(cuts: Cuts, unfed: Array, currents: Array) -> Array:
    """The sum over the elements of each one's current, shaped (..., cut, element), times its field."""
    each_cut = [unfed[..., rows, :] @ currents[..., cut, :, None] for cut, rows in enumerate(cuts.rows)]
    return np.concatenate(each_cut, axis=-2)[..., 0]


class ImperfectField:
    """`values` and `coupling` say where the fit starts."""

    def __init__(
        self, cuts: Cuts, allowances: Allowances, faults: Sequence[Fault], values: Array, coupling: Array
    ) -> None:
        self._cuts, self._allowances, self._faults = cuts, allowances, faults
        self.spans = np.array([parameter.span for fault in faults for parameter in fault.parameters])
        # A fit moves the faults only a little, so the ways in which the elements may err are worked out once.
        setup = setup_with(cuts, faults, values)
        unfed, turn = np.nan_to_num(setup.unfed(cuts)), setup.turn(cuts)
        build = allowances.toleranced + allowances.of_the_range(unfed, turn)
        common, own = allowances.of_the_shape(unfed, turn)
        count = cuts.feeds.shape[1]
        self._shared = np.stack(build + common, axis=-1)
        self._own = own if count > 1 else own[..., :0]
        sizes = len(build), len(common), self._own[0].size
        self.start = Unknowns(values, np.zeros(2 * count), coupling, *(np.zeros(size) for size in sizes))

    def field(self, unknowns: Unknowns) -> Array:
        return self.with_slopes(unknowns)[0]

    def with_slopes(self, unknowns: Unknowns) -> tuple[Array, Array]:
        """The field, and its slope with each of the joined unknowns, shaped (row, unknown)."""
        cuts, allowances = self._cuts, self._allowances
        amplitudes, phases = unknowns.feeds.reshape(2, -1)
        feed_errors = np.exp(allowances.amplitude * amplitudes + 1j * allowances.phase * phases)
        mixing = mixing_of(allowances, unknowns.coupling)
        departure = self._shared @ np.append(unknowns.build, unknowns.common_shape)
        departure = departure + np.sum(self._own * unknowns.own_shape.reshape(self._own.shape[1:]), axis=-1)

        def elements(values: Array) -> tuple[Array, Array, Array]:
            """Their fields for a unit current, their feeds and their currents."""
            setup = setup_with(cuts, self._faults, values)
            feeds = setup.feeds * feed_errors
            return setup.unfed_with_echo(cuts) + departure, feeds, currents_of(feeds, mixing)

        unfed, feeds, currents = elements(unknowns.values)
        field = summed(cuts, unfed, currents)

        def moved(steps: Array) -> Array:
            """The field with each of the faults' values moved in turn by its step, shaped (row, value)."""
            moved_unfed, _, moved_currents = elements(unknowns.values + np.diag(steps))
            return summed(cuts, moved_unfed, moved_currents).T

        slopes = [derivative(moved, _STEP * self.spans, forward_from=field[:, None])] if len(self.spans) else []

        # What each feed radiates, through its own element and through those to which that couples.
        per_feed = unfed
        if mixing is not None:
            per_feed = np.vstack([unfed[rows] @ matrix for rows, matrix in zip(cuts.rows, mixing, strict=True)])
        fed = per_feed * feeds[cuts.cut]
        slopes += [fed * allowances.amplitude, 1j * fed * allowances.phase]

        if len(allowances.coupling):
            # From (1 + C) I = V: a change dC acts as a feed of -dC I.
            induced = -(allowances.coupling @ currents[..., None])[..., 0]
            by_coupling = summed(cuts, per_feed, induced).T * COUPLING_SPREAD
            slopes += [by_coupling, 1j * by_coupling]

        at_rows = currents[cuts.cut]
        slopes.append((at_rows[:, None, :] @ self._shared)[:, 0])
        slopes.append((at_rows[..., None] * self._own).reshape(len(field), -1))
        return field, np.hstack(slopes)
