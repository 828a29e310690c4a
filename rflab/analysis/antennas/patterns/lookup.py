"""A tabulated pattern in other directions and at other frequencies.

A cut is a set of directions, and its name is only a label. So a cut is looked for under its own name first, then
among the table's cuts that lie on the same circle, and last between the cuts of a sphere.
"""

import re
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from rflab.analysis.antennas.patterns.circles import Circle, circle_through, weights_along, weights_around
from rflab.analysis.antennas.patterns.sphere_mesh import SphereMesh
from rflab.analysis.tables.axes import axes_of, only
from rflab.analysis.tables.laws import ShortWayRound, is_reached
from rflab.core.arrays import Array, from_db, to_db
from rflab.core.cut_label import CutLabel
from rflab.core.dataset import Dataset
from rflab.core.directions import directions_of, is_placed
from rflab.core.errors import InputError

#: A table still speaks for a frequency this close to its first or last.
_FREQUENCY_REACH = 0.01
#: What a cut's name says besides its place: the other polarisation, or a solver's second antenna or ground.
_VARIANT = re.compile(r"( cross| #\d+)?$")

#: Some of the table's rows, and the matrix that takes their values to those at the rows wanted.
_Block = tuple[Array, sparse.csr_array]


def look_up_pattern(table: Dataset, at: Dataset) -> Dataset:
    """Linear in field and in phase, between angles and between frequencies. NaN where the table does not reach."""
    table = table.take(np.isfinite(table["level_db"]))
    weights = _weights(table, at)
    covered = np.where(is_reached(weights), 1.0, np.nan)
    field = from_db(table["level_db"])
    found = weights @ field
    columns = axes_of(at) | {"level_db": to_db(found) * covered}
    level_errors = table.errors("level_db").scaled(field).mapped(weights).scaled(1 / np.maximum(found, 1e-150))
    uncertainty = {"level_db": level_errors}
    if "phase" in table:
        columns["phase"] = ShortWayRound().values(table["phase"], weights) * covered
        uncertainty["phase"] = table.errors("phase").mapped(weights)
    return Dataset("pattern", at.axes, columns, {name: table.units.get(name, "") for name in columns}, uncertainty)


def tabulated_field(table: Dataset, frequency: Array, angle: Array, elevation: Array) -> Array:
    """The complex field of a table, for equally long arrays. Without a sphere, they must lie in a principal cut."""
    vertical = bool(elevation.any())
    at = {"cut": np.full(len(angle), "vertical" if vertical else "horizontal"), "angle": angle + elevation}
    if vertical and angle.any():
        if "azimuth" not in table:
            raise InputError("this table knows only its cuts: give angle or elevation, not both")
        at = {"cut": np.full(len(angle), ""), "angle": angle, "azimuth": angle, "elevation": elevation}
    at["frequency"] = frequency
    found = look_up_pattern(table, Dataset(table.kind, tuple(at), at, table.units))
    phase = np.nan_to_num(found["phase"]) if "phase" in found else 0.0
    return np.asarray(from_db(found["level_db"]) * np.exp(1j * np.radians(phase)))


def _variant(name: str) -> str:
    found = _VARIANT.search(name)
    return found[0] if found else ""


class _Slices:
    """Some of a table's cuts, frequency by frequency."""

    def __init__(self, table: Dataset, rows: Array) -> None:
        groups = list(only(table, ["frequency"]).take(rows).groups(["frequency"]))
        self._frequencies = np.array([where.get("frequency", np.nan) for where, _ in groups])
        self._rows = [rows[within] for _, within in groups]

    def blocks(self, frequency: float | None, weights_from: Callable[[Array], sparse.csr_array]) -> list[_Block]:
        """From the one or two frequencies that frame this one."""
        shares = frequency_shares(self._frequencies, frequency) if self._rows else []
        return [(self._rows[i], share * weights_from(self._rows[i])) for i, share in shares]


class _Surface:
    """The directions of a table at one frequency, each with the number of its cut."""

    def __init__(self, directions: Array, cuts: Array) -> None:
        self._directions, self._cuts = directions, cuts
        self._circles: dict[int, Circle] = {}
        for cut in np.unique(cuts):
            if circle := circle_through(directions[cuts == cut]):
                self._circles[cut] = circle

    def weights(self, wanted: Array) -> sparse.csr_array:
        """Along the cuts whose circle holds all that is wanted; whatever those miss, from between the cuts."""
        found = sparse.csr_array((len(wanted), len(self._directions)))
        if holding := [cut for cut, circle in self._circles.items() if circle.holds(wanted)]:
            circle = self._circles[holding[0]]
            alike = [cut for cut in holding if circle.holds(self._directions[self._cuts == cut])]
            rows = np.flatnonzero(np.isin(self._cuts, alike))
            picking = sparse.eye_array(len(self._directions), format="csr")[rows]
            found = weights_around(circle, self._directions[rows], wanted) @ picking
        missed = found.sum(axis=1) < 0.5
        if missed.any() and len(np.unique(self._cuts)) > 1:
            found = found + sparse.diags_array(1.0 * missed) @ self._mesh.weights(wanted)
        return found

    @cached_property
    def _mesh(self) -> SphereMesh:
        return SphereMesh(self._directions)


@lru_cache(maxsize=4)
def _surface(directions: bytes, cuts: bytes) -> _Surface:
    """A swept table has the same directions at every frequency, so the last few are remembered."""
    return _Surface(np.frombuffer(directions).reshape(-1, 3), np.frombuffer(cuts, dtype=np.int64))


class _Finder:
    """Where in a table each cut of a run is to be found."""

    def __init__(self, table: Dataset, at: Dataset) -> None:
        self._table, self._at = table, at
        names = table.distinct("cut")
        self._cut_numbers = table.apply(lambda labels: np.searchsorted(names, labels), "cut")
        self._held: list[str] = names.tolist()
        self._lone = len(self._held) == len(at.distinct("cut")) == 1
        self._slices: dict[tuple[str, ...], _Slices] = {}

    def attempts(self, name: str, frequency: float | None, wanted: Array) -> Iterator[list[_Block]]:
        """The ways to find these rows of the run, the surest first."""

        def by_angle(rows: Array) -> sparse.csr_array:
            return weights_along(self._table["angle"][rows], self._at["angle"][wanted])

        def by_direction(rows: Array) -> sparse.csr_array:
            cuts = self._cut_numbers[rows].astype(np.int64)
            surface = _surface(self._known_directions[rows].tobytes(), cuts.tobytes())
            return surface.weights(self._wanted_directions[wanted])

        # Two lone cuts belong together whatever their files called them, unless both say where they lie.
        unplaced = self._lone and not (is_placed(self._at, name) and is_placed(self._table, self._held[0]))
        if name in self._held or unplaced:
            yield self._of([name if name in self._held else self._held[0]]).blocks(frequency, by_angle)
        if is_placed(self._at, name) and (others := self._placed_like(name)) not in ([], [name]):
            yield self._of(others).blocks(frequency, by_direction)

    def _placed_like(self, name: str) -> list[str]:
        """The table's cuts whose directions are known, and that are of the same polarisation and antenna."""
        if self._lone:
            return [each for each in self._held if is_placed(self._table, each)]
        placed = self._held if "azimuth" in self._table else self._principal_cuts
        return [each for each in placed if _variant(each) == _variant(name)]

    @cached_property
    def _principal_cuts(self) -> list[str]:
        """Where several labels share a plane, as "vertical H" and "vertical V" do, only a name can choose."""
        if len(self._held) == 1:
            return [name for name in self._held if is_placed(self._table, name)]
        return [name for name in self._held if CutLabel.parse(name).plane in ("horizontal", "vertical")]

    def _of(self, names: list[str]) -> _Slices:
        if (key := tuple(names)) not in self._slices:
            numbers = [self._held.index(name) for name in names]
            self._slices[key] = _Slices(self._table, np.flatnonzero(np.isin(self._cut_numbers, numbers)))
        return self._slices[key]

    @cached_property
    def _known_directions(self) -> Array:
        return directions_of(self._table)

    @cached_property
    def _wanted_directions(self) -> Array:
        return directions_of(self._at)


def _weights(table: Dataset, at: Dataset) -> sparse.csr_array:
    """Takes the table's values to those at the rows of `at`. A row that the table does not reach is empty."""
    finder = _Finder(table, at)
    values, places = [np.zeros(0)], [np.zeros((2, 0), dtype=np.int32)]
    for where, wanted in at.groups(["cut", "frequency"]):
        missing = np.ones(len(wanted), dtype=bool)
        for blocks in finder.attempts(where["cut"], where.get("frequency"), wanted):
            # Between two frequencies, a direction must be known at both.
            found = missing & np.all([block.sum(axis=1) > 0 for _, block in blocks] or [False], axis=0)
            for rows, block in blocks:
                entries = block.tocoo()
                keep = found[entries.row] & (entries.data != 0)
                values.append(entries.data[keep])
                places.append(np.array([wanted[entries.row[keep]], rows[entries.col[keep]]], dtype=np.int32))
            missing &= ~found
            if not missing.any():
                break
    return sparse.csr_array((np.concatenate(values), tuple(np.hstack(places))), (len(at), len(table)))


def frequency_shares(known: Array, wanted: float | None) -> list[tuple[int, float]]:
    if len(known) == 1 and (wanted is None or np.isnan(known[0])):
        return [(0, 1.0)]
    if wanted is None:
        raise InputError("the table has several frequencies, so say which one is meant")
    if not known[0] * (1 - _FREQUENCY_REACH) <= wanted <= known[-1] * (1 + _FREQUENCY_REACH):
        return []
    below, toward = divmod(float(np.interp(wanted, known, np.arange(len(known)))), 1)
    return [(int(below) + i, share) for i, share in enumerate([1 - toward, toward]) if share > 1e-9]
