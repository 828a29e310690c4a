"""The faults of a range and of an array, tried against a pattern."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from rflab.analysis.diagnosis.cuts import Cuts
from rflab.analysis.diagnosis.pattern_fit import Fault, explain, rough_misfit, scaled
from rflab.analysis.diagnosis.ranking import SOUND, Cause, Findings, rank
from rflab.analysis.model import ModelKind
from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError

#: Over a narrower band than this, a cable's length shows only as a phase.
_NARROW_BAND = 0.05
#: Of the peak field: what one reading must be off by to be called wild.
_WILD = 0.1


def diagnose_pattern(data: Dataset, model: ModelKind, quantity: str) -> Findings:
    cuts = Cuts(data, model, use_phase=True)
    if len(cuts.measured) < 4 * len(cuts.starts):
        raise InputError("a diagnosis needs at least 4 angles in each cut; measure more, or compare without it")
    whole = _diagnose(cuts)
    leader = whole.ranked[0] if whole.named else whole.sound
    if not cuts.phased or leader.complete or quantity == "phase":
        return whole
    # Many a model has the right magnitude and the wrong phase, which would hide a fault that the magnitude shows.
    plain = _diagnose(Cuts(data, model, use_phase=False))
    if plain.named or (plain.status == "none-fits" and leader.cause.name == "phase-centre"):
        note = "no one cause explains the phase as well, so it was left out; --quantity phase keeps it in"
        return replace(plain, notes=[*plain.notes, note])
    return whole


def _diagnose(cuts: Cuts) -> Findings:
    faults = [_fixed(SOUND, cuts.parts), *_range_faults(cuts), *_wild_point(cuts)]
    if cuts.parts.shape[1] > 1:
        faults += [*_exchanges(cuts), *_element_faults(cuts)]
    ranking = rank(lambda share: [found for fault in faults if (found := explain(cuts, fault, share))])
    data, notes = cuts.data, []
    if len(cuts.starts) < cuts.available:
        notes.append(f"{len(cuts.starts)} of the {cuts.available} cuts were used, evenly spread; --where picks others")
    columns = {name: data[name] for name in data.axes} | {"measured": cuts.measured}
    points = Dataset("pattern", data.axes, columns, data.units | {"measured": ""})
    return Findings(*ranking, points, "complex field" if cuts.phased else "field", "", notes)


def _fixed(cause: Cause, parts: Array) -> Fault:
    return Fault(cause, lambda _: parts)


def _searched(cuts: Cuts, cause: Cause, name: str, unit: str, parts: Callable[[Array], Array], grid: Array) -> Fault:
    """A fault of one parameter, which starts from the best of a grid; of equals, from the smallest."""
    grid = grid[np.argsort(np.abs(grid))]
    misfits = [round(rough_misfit(cuts, parts(value).sum(axis=1)), 9) for value in grid[:, None]]
    return Fault(cause, parts, {name: unit}, (float(grid[np.argmin(misfits)]),))


def _range_faults(cuts: Cuts) -> Iterator[Fault]:
    check = "the turntable's zero and how the antenna sits on it: boresight is at this reading of the table"
    offset = Cause("zero-offset", "the turntable's zero is off", check)
    yield _searched(
        cuts, offset, "offset", "deg", lambda p: cuts.parts_at(cuts.angle - p[0]), np.arange(-178.0, 181, 2)
    )
    check = "that angles grow clockwise seen from above, and that the antenna is not upside down"
    yield _fixed(Cause("reversed-rotation", "the rotation is reversed", check), cuts.parts_at(-cuts.angle))
    if cuts.phased and np.isfinite(cuts.wavenumber).all():
        yield _phase_centre(cuts)


def _phase_centre(cuts: Cuts) -> Fault:
    seen = np.flatnonzero(np.ptp(cuts.direction, axis=0) > 1e-6)
    phases = cuts.wavenumber[:, None] * cuts.direction[:, seen]
    # The start comes from steps of phase between neighbours, which need no unwrapping.
    ratio = cuts.measured * scaled(cuts, cuts.parts.sum(axis=1))[0].conj()
    steps = ratio[1:] * ratio[:-1].conj() * (np.diff(cuts.cut) == 0)
    weight = np.sqrt(np.abs(steps))
    start = np.linalg.lstsq(np.diff(phases, axis=0) * weight[:, None], np.angle(steps) * weight)[0]
    check = "where the antenna stands over the axis: it is this far from where the model has it (y is boresight)"
    return Fault(
        Cause("phase-centre", "the phase centre is off the axis", check),
        lambda p: cuts.parts * np.exp(1j * phases @ p)[:, None],
        {"xyz"[axis]: "m" for axis in seen},
        tuple(start),
    )


def _wild_point(cuts: Cuts) -> Iterator[Fault]:
    error = np.abs(cuts.measured - scaled(cuts, cuts.parts.sum(axis=1))[0])
    row = int(np.argmax(error))
    if error[row] >= _WILD:
        parts = cuts.parts.astype(complex)
        parts[row] = np.nan
        yield _fixed(wild_point(cuts.data, row), parts)


def wild_point(data: Dataset, row: int) -> Cause:
    at, _ = next(data.take(np.array([row])).groups(data.axes))
    check = "that reading, for interference, an overload or a slip in typing; measure it again"
    return Cause("wild-point", f"one point is wild, at {units.show_place(at, data.units)}", check, len(data))


def _exchanges(cuts: Cuts) -> Iterator[Fault]:
    everyone = range(cuts.feeds.shape[1])
    pairs = [(i, j) for i, j in combinations(everyone, 2) if not np.allclose(cuts.feeds[:, i], cuts.feeds[:, j])]
    for i, j in pairs:
        order = [{i: j, j: i}.get(each, each) for each in everyone]
        what = f"the feeder cables of elements {i + 1} and {j + 1} are exchanged"
        cause = Cause(
            "swapped-cables", what, "both cables, from the divider to the element", len(pairs), (i + 1, j + 1)
        )
        yield _fixed(cause, cuts.unfed * cuts.feeds[:, order])


def _element_faults(cuts: Cuts) -> Iterator[Fault]:
    count = cuts.parts.shape[1]
    for number, one in enumerate(np.eye(count, dtype=bool), 1):
        check = "its cable and connectors, for an open or a short"
        dead = Cause("dead-element", f"element {number} is dead", check, count, (number,))
        yield _fixed(dead, cuts.parts * ~one)
        check = "whether it is mounted upside down, or its balun is wired the other way round"
        turned = Cause("reversed-element", f"element {number} is reversed", check, count, (number,))
        yield _fixed(turned, cuts.parts * np.where(one, -1, 1))
        yield _cable_length(cuts, number, one)


def _cable_length(cuts: Cuts, number: int, one: Array) -> Fault:
    def parts(extra: Array) -> Array:
        changed = cuts.parts.astype(complex)
        changed[:, number - 1] *= np.exp(-1j * cuts.wavenumber * extra[0])
        return changed

    k = float(cuts.wavenumber.mean())
    narrow = np.ptp(cuts.wavenumber) < _NARROW_BAND * k
    grid = np.radians(np.arange(-170.0, 181, 10) if narrow else np.arange(-1080.0, 1081, 10)) / k
    check = "its length and type: the cable itself is too long by extra_length times its velocity factor"
    check += f", give or take whole wavelengths of {units.show(2 * np.pi / k, 'm', 3)}" if narrow else ""
    cause = Cause("cable-length", f"the cable of element {number} has the wrong length", check, len(one), (number,))
    return _searched(cuts, cause, "extra_length", "m", parts, grid)
