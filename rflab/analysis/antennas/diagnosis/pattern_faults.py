"""The faults of a range and of an array, and what each does to a pattern."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rflab.analysis.antennas.diagnosis.cuts import Cuts
from rflab.analysis.comparison.diagnosis.ranking import WILD, Cause, scatter, stands_out, wild_point
from rflab.core import units
from rflab.core.arrays import Array

#: Over a narrower band than this, a cable's length shows only as a phase.
_NARROW_BAND = 0.05
#: In wavelengths, and in degrees: how far a length's alias is sought, and how near in phase it must be.
_MOST_REPEAT, _ALIKE = 20, 15.0


@dataclass(frozen=True)
class Setup:
    """An antenna on its range. Any array here may have one more axis in front, to try many values at once."""

    #: Shaped (cut, element).
    feeds: Array
    #: The table's reading at boresight, shaped (1,).
    offset: Array | None = None
    mirrored: bool = False
    #: Of the antenna from the axis, shaped (3,).
    displacement: Array | None = None
    #: A row that is left out.
    wild: int | None = None
    #: The reading at which the antenna faces a reflector, shaped (1,), and the complex size of its echo in each cut.
    echo: tuple[Array, Array] | None = None

    def turn(self, cuts: Cuts) -> Array:
        """Where along its cut each row was really taken."""
        turn = cuts.turn if self.offset is None else cuts.turn - cuts.sense * self.offset
        return -turn if self.mirrored else turn

    def unfed(self, cuts: Cuts) -> Array:
        """Each element's field for a unit feed, by the direct path, shaped (row, element)."""
        turned = self.mirrored or self.offset is not None
        unfed = cuts.unfed_at(self.turn(cuts)) if turned else cuts.unfed
        if self.displacement is not None:
            nearer = np.sum(cuts.direction_at(self.turn(cuts)) * self.displacement[..., None, :], axis=-1)
            unfed = unfed * np.exp(1j * cuts.wavenumber[cuts.cut] * nearer)[..., None]
        if self.wild is not None:
            unfed = unfed.copy()
            unfed[..., self.wild, :] = np.nan
        return unfed

    def unfed_with_echo(self, cuts: Cuts) -> Array:
        if self.echo is None:
            return self.unfed(cuts)
        reading, sizes = self.echo
        return np.asarray(self.unfed(cuts) + sizes[..., cuts.cut, None] * self.unfed_toward(cuts, reading))

    def unfed_toward(self, cuts: Cuts, reading: Array) -> Array:
        """`unfed`, toward whatever the antenna faces at this reading. Zero where the model does not reach."""
        return np.nan_to_num(replace(self, offset=reading).unfed(cuts))


class Parameter(NamedTuple):
    name: str
    unit: str
    #: The width of the range in which such a fault may lie. The wider, the more evidence it takes to name it.
    span: float


@dataclass(frozen=True)
class Fault:
    cause: Cause
    #: What it does to a setup, given the values of its parameters along the last axis.
    apply: Callable[[Setup, Array], Setup]
    parameters: tuple[Parameter, ...] = ()
    #: The values from which its fit may start, shaped (start, parameter).
    starts: Array = field(default_factory=lambda: np.zeros((1, 0)))


def setup_with(cuts: Cuts, faults: Sequence[Fault], values: Array) -> Setup:
    """`values` holds the parameters of all the faults, one after another."""
    ends = np.cumsum([len(fault.parameters) for fault in faults], dtype=int)
    steps = [(fault, values[..., end - len(fault.parameters) : end]) for fault, end in zip(faults, ends, strict=True)]
    setup = Setup(cuts.feeds)
    # Exchanges come first, so that another fault stays with the element that it names.
    for fault, own in sorted(steps, key=lambda step: step[0].cause.name != "swapped-cables"):
        setup = fault.apply(setup, own)
    return setup


def possible_faults(cuts: Cuts, setup: Setup, computed: Array) -> Iterator[Fault]:
    """What else may be wrong with a setup that gives the field `computed`."""
    yield _zero_offset(cuts)
    yield _reversed_rotation()
    if cuts.phased and np.isfinite(cuts.wavenumber).all():
        yield _phase_centre(cuts, setup, computed)
    yield from _wild_point(cuts, computed)
    count = cuts.feeds.shape[1]
    if count > 1:
        yield from _exchanges(cuts)
        for number in range(1, count + 1):
            yield from _element_faults(cuts, number)


def echo(cuts: Cuts, reading: float, sizes: Array) -> Fault:
    """A second path, by way of a reflector. It starts from this reading, and from a complex size for each cut."""

    def apply(setup: Setup, values: Array) -> Setup:
        return replace(setup, echo=(values[..., :1], values[..., 1::2] + 1j * values[..., 2::2]))

    check = f"the room for a reflector, which the antenna faces at {_this_angle(cuts)}; cover it, or move the range"
    parts = [Parameter(f"{part} {cut}", "", 0.3) for cut in range(len(sizes)) for part in ("real", "imaginary")]
    return Fault(
        Cause("echo", "the room has a strong echo, which is no fault of the antenna", check),
        apply,
        (Parameter("angle", "deg", 360.0), *parts),
        np.append(reading, np.column_stack([sizes.real, sizes.imag]))[None],
    )


def _this_angle(cuts: Cuts) -> str:
    return "this reading of the table" if cuts.has_readings else "this angle of the cut (the run has no table readings)"


def _zero_offset(cuts: Cuts) -> Fault:
    check = f"the turntable's zero and how the antenna sits on it: boresight is at {_this_angle(cuts)}"
    # A narrow beam is measured in fine steps, and needs as fine a search.
    step = np.median(np.abs(np.diff(cuts.turn)))
    grid = np.append(np.arange(-177.0, 181, 3), min(step, 2.0) * np.arange(-10, 11))
    return Fault(
        Cause("zero-offset", "the turntable's zero is off", check),
        lambda setup, offset: replace(setup, offset=offset),
        (Parameter("offset", "deg", 90.0),),
        _smallest_first(grid),
    )


def _reversed_rotation() -> Fault:
    check = (
        "the turntable's `sense` in the bench file, and that the antenna is not upside down; for a vertical cut its "
        "top must lie to the left, seen from behind it. `rflab derive mirror RUN` reverses a stored run"
    )
    cause = Cause("reversed-rotation", "the rotation is reversed", check)
    return Fault(cause, lambda setup, _: replace(setup, mirrored=True))


def _phase_centre(cuts: Cuts, setup: Setup, computed: Array) -> Fault:
    # Only a move along an axis that the directions sweep over changes the phase.
    swept = np.any([np.ptp(cuts.direction[rows], axis=0) > 1e-6 for rows in cuts.rows], axis=0)
    phase_per_metre = cuts.wavenumber[cuts.cut, None] * cuts.direction_at(setup.turn(cuts))[:, swept]
    # The start comes from steps of phase between neighbours, which need no unwrapping.
    ratio = cuts.measured * np.nan_to_num(computed).conj()
    steps = ratio[1:] * ratio[:-1].conj() * (np.diff(cuts.cut) == 0)
    weight = np.sqrt(np.abs(steps))
    start = np.linalg.lstsq(np.diff(phase_per_metre, axis=0) * weight[:, None], np.angle(steps) * weight)[0]
    check = "where the antenna stands over the axis: it is this far from where the model has it (y is boresight)"
    wavelength = 2 * np.pi / float(cuts.wavenumber.mean())
    return Fault(
        Cause("phase-centre", "the phase centre is off the axis", check),
        lambda setup, place: replace(setup, displacement=place @ np.eye(3)[swept]),
        tuple(Parameter("xyz"[axis], "m", wavelength) for axis in np.flatnonzero(swept)),
        start[None],
    )


def _wild_point(cuts: Cuts, computed: Array) -> Iterator[Fault]:
    error = np.nan_to_num(cuts.measured - computed)
    # A wild point far above the peak makes the rest of its cut look small, but it is still the furthest off.
    row = int(np.argmax(np.abs(error)))
    rows = cuts.rows[cuts.cut[row]]
    # Noise may grow with the level, and a few neighbours may be quiet by chance. So all strong rows are asked too.
    as_strong = np.abs(computed) >= 0.7 * np.abs(computed[row])
    as_strong[row] = False
    if stands_out(error[rows], row - rows.start) and abs(error[row]) > WILD * scatter(error[as_strong]):
        yield Fault(wild_point(cuts.data, row), lambda setup, _: replace(setup, wild=row))


def _exchanges(cuts: Cuts) -> Iterator[Fault]:
    everyone = range(cuts.feeds.shape[1])
    pairs = [(i, j) for i, j in combinations(everyone, 2) if np.abs(cuts.feeds[:, i] - cuts.feeds[:, j]).max() > 1e-6]

    def exchange(i: int, j: int) -> Fault:
        order = [{i: j, j: i}.get(each, each) for each in everyone]
        what = f"the feeder cables of elements {i + 1} and {j + 1} are exchanged"
        check = "both cables, from the divider to the element"
        cause = Cause("swapped-cables", what, check, len(pairs), (i + 1, j + 1))
        return Fault(cause, lambda setup, _: replace(setup, feeds=setup.feeds[..., order]))

    return (exchange(i, j) for i, j in pairs)


def _element_faults(cuts: Cuts, number: int) -> Iterator[Fault]:
    count = cuts.feeds.shape[1]
    this_one = np.arange(1, count + 1) == number

    def cause(name: str, description: str, check: str) -> Cause:
        return Cause(name, description, check, count, (number,))

    def times(setup: Setup, factor: Array | float) -> Setup:
        """`factor` is one for all cuts, or one for each."""
        return replace(setup, feeds=setup.feeds * np.where(this_one, np.asarray(factor)[..., None], 1.0))

    check = "its cable and connectors, for an open or a short"
    yield Fault(cause("dead-element", f"element {number} is dead", check), lambda setup, _: times(setup, 0.0))

    check = "whether it is mounted upside down, or its balun is wired the other way round"
    check += ", or its cable is half a wavelength out"
    yield Fault(cause("reversed-element", f"element {number} is reversed", check), lambda setup, _: times(setup, -1.0))

    check = "its cable and connectors, for water, corrosion or a poor contact, and its arm of the divider"
    weak = cause("weak-element", f"element {number} is weak", check)
    yield Fault(weak, times, (Parameter("amplitude", "", 1.0),), np.array([[0.7], [0.5], [0.3]]))

    k = float(cuts.wavenumber.mean())
    narrow = np.ptp(cuts.wavenumber) < _NARROW_BAND * k
    lengths = np.radians(np.arange(-165.0, 181, 15) if narrow else np.arange(-1080.0, 1081, 15)) / k
    check = (
        "its length and type: the cable itself is out by extra_length times its velocity factor, and short if negative"
    )
    if narrow:
        check += f", give or take whole wavelengths of {units.show(2 * np.pi / k, 'm', 3)}"
    elif repeat := _repeat_length(cuts.wavenumber):
        check += f"; at these frequencies, lengths {units.show(repeat, 'm', 3)} apart may look alike"
    yield Fault(
        cause("cable-length", f"the cable of element {number} has the wrong length", check),
        lambda setup, extra: times(setup, np.exp(-1j * cuts.wavenumber * extra)),
        (Parameter("extra_length", "m", float(np.ptp(lengths))),),
        _smallest_first(lengths),
    )


def _repeat_length(wavenumber: Array) -> float | None:
    """The shortest length that is nearly a whole number of wavelengths at every frequency, if one is within reach."""
    lengths = np.arange(1, _MOST_REPEAT + 1) * 2 * np.pi / wavenumber.mean()
    is_whole = np.cos(lengths[:, None] * wavenumber).min(axis=1) > np.cos(np.radians(_ALIKE))
    return float(lengths[is_whole][0]) if is_whole.any() else None


def _smallest_first(grid: Array) -> Array:
    """So that the smallest is chosen, of starts that fit equally well."""
    return np.asarray(grid[np.argsort(np.abs(grid), kind="stable"), None])
