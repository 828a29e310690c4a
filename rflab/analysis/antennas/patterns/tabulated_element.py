"""A measured or imported pattern as an array's element, with a stated rule for whatever the table lacks."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import QhullError

from rflab.analysis.antennas.patterns.cut import cut_of
from rflab.analysis.antennas.patterns.lookup import frequency_shares, look_up_pattern
from rflab.analysis.antennas.patterns.model import is_cross_polar
from rflab.analysis.kinds import require_kind
from rflab.core import units
from rflab.core.arrays import Array, from_db, wrap_degrees
from rflab.core.dataset import Dataset
from rflab.core.directions import angles_of
from rflab.core.errors import InputError

_AXES = ("cut", "frequency", "angle")
#: In degrees. A stop is never quite on target.
_NEAR = 0.25
#: In dB. A cut that has fallen this far at both ends is taken to have left its beam for good.
_FADED = 15.0


class TabulatedElement:
    """`field` is NaN where neither the table nor one of the `assumptions` has an answer."""

    def __init__(self, table: Dataset) -> None:
        require_kind(table, "pattern", "an array's element must be a pattern, not a {kind}")
        table = table.take(np.isfinite(table["level_db"]) & ~is_cross_polar(table["cut"]))
        if not len(table):
            raise InputError("the element's table has no co-polar levels; choose another run")
        self.assumptions: list[str] = []
        table = self._complete(table)
        self._cuts: dict[str, Dataset] = {}
        self._faded: set[str] = set()
        self._spheres: list[Callable[[Array, Array], Array]] = []
        self._frequencies = np.unique(table["frequency"])
        if _leaves_the_planes(table):
            self._spheres = [_sphere(table.take(rows)) for _, rows in table.groups(["frequency"])]
            return
        for name, cut in _planes(table).items():
            self._cuts[name] = self._extended(name, _from_boresight(cut))
        if len(self._cuts) == 2:
            self._assume("is the product of its horizontal and vertical cuts in other directions")
        else:
            self._assume(f"has only a {next(iter(self._cuts))} cut, so there is no value outside that plane")

    def field(self, frequency: Array, direction: Array) -> Array:
        angle, elevation = angles_of(direction)
        if self._spheres:
            return self._on_sphere(frequency, angle, elevation)
        if "vertical" not in self._cuts:
            return np.where(np.abs(elevation) <= _NEAR, self._along("horizontal", frequency, angle), np.nan)
        if "horizontal" not in self._cuts:
            around = np.degrees(np.arctan2(direction[:, 2], direction[:, 1]))
            in_plane = np.abs(direction[:, 0]) <= np.radians(_NEAR)
            return np.where(in_plane, self._along("vertical", frequency, around), np.nan)
        slope = self._along("vertical", frequency, elevation) / self._along("vertical", frequency, 0 * elevation)
        return np.asarray(self._along("horizontal", frequency, angle) * slope)

    def _assume(self, text: str) -> None:
        self.assumptions.append(f"the element {text}")

    def _complete(self, table: Dataset) -> Dataset:
        known = table["frequency"][np.isfinite(table["frequency"])]
        if not len(known):
            self._assume("has no frequency, so its pattern is used at every frequency")
        else:
            span = " to ".join(units.show(each, "Hz") for each in np.unique([known.min(), known.max()]))
            self._assume(f"is known at {span}, and there is no value more than 1 % beyond")
        if "phase" in table and np.isfinite(table["phase"]).any():
            # A null has no phase, and needs none.
            return replace(table, columns=table.columns | {"phase": np.nan_to_num(table["phase"])})
        self._assume("has no phase, so it is given the same phase in every direction")
        return replace(table, columns=table.columns | {"phase": np.zeros(len(table))})

    def _extended(self, name: str, cut: Dataset) -> Dataset:
        sides = wrap_degrees(cut["angle"])
        off_axis = (np.abs(sides) > _NEAR) & (np.abs(sides) < 180 - _NEAR)
        if len(np.unique(np.sign(sides[off_axis]))) == 1 and np.abs(sides).min() <= _NEAR:
            self._assume(f"has one side of its {name} cut, which is mirrored about 0 deg")
            angles = np.append(np.abs(sides), -np.abs(sides[off_axis]))
            cut = cut.take(np.append(np.arange(len(cut)), np.flatnonzero(off_axis)))
            cut = replace(cut, columns=cut.columns | {"angle": angles})
        order = cut_of(cut["angle"])
        ends = order.written[[0, -1]]
        if order.wraps or (name == "vertical" and ends[0] <= _NEAR - 90 and ends[1] >= 90 - _NEAR):
            return cut
        if max(_end_level(cut.take(rows)) for _, rows in cut.groups(["frequency"])) <= -_FADED:
            self._faded.add(name)
        beyond = "its field is taken as zero" if name in self._faded else "there is no value"
        self._assume(f"has a {name} cut from {ends[0]:.4g} to {ends[1]:.4g} deg, and beyond that {beyond}")
        return cut

    def _along(self, name: str, frequency: Array, angle: Array) -> Array:
        cut = self._cuts[name]

        def look_up(angles: Array) -> Array:
            columns = {"cut": np.full(len(angles), name), "frequency": frequency, "angle": angles}
            return _complex(look_up_pattern(cut, Dataset("pattern", _AXES, columns, {})))

        found = look_up(angle)
        if name in self._faded and np.isnan(found).any():
            # Zero beyond the table's angles, but still unknown beyond its frequencies.
            inside = look_up(np.full(len(angle), cut["angle"][np.argmax(cut["level_db"])]))
            return np.where(np.isnan(found), 0 * inside, found)
        return found

    def _on_sphere(self, frequency: Array, angle: Array, elevation: Array) -> Array:
        found = np.full(len(angle), np.nan, dtype=complex)
        for each in np.unique(frequency):
            rows = frequency == each
            if shares := frequency_shares(self._frequencies, each):
                found[rows] = sum(share * self._spheres[i](angle[rows], elevation[rows]) for i, share in shares)
        return found


@lru_cache(maxsize=8)
def tabulated_element(table: Dataset) -> TabulatedElement:
    """A fit or a search makes hundreds of arrays of one element, so the last few are remembered."""
    return TabulatedElement(table)


def _complex(table: Dataset) -> Array:
    return np.asarray(from_db(table["level_db"]) * np.exp(1j * np.radians(table["phase"])))


def _end_level(cut: Dataset) -> float:
    return float(cut["level_db"][cut_of(cut["angle"]).first_rows[[0, -1]]].max() - cut["level_db"].max())


def _has_directions(table: Dataset) -> bool:
    return all(name in table and np.isfinite(table[name]).all() for name in ("azimuth", "elevation"))


def _leaves_the_planes(table: Dataset) -> bool:
    if not _has_directions(table):
        return False
    sideways = np.abs(np.sin(np.radians(table["azimuth"])) * np.cos(np.radians(table["elevation"])))
    return bool(np.any((np.abs(table["elevation"]) > _NEAR) & (sideways > np.radians(_NEAR))))


def _planes(table: Dataset) -> dict[str, Dataset]:
    """The horizontal and the vertical cut, where there are such."""
    names = set(table["cut"].tolist())
    if _has_directions(table):
        azimuth, elevation = wrap_degrees(table["azimuth"]), table["elevation"]
        behind = np.abs(azimuth) > 90
        found = {
            "horizontal": (np.abs(elevation) <= _NEAR, azimuth),
            "vertical": (np.abs(np.abs(azimuth) - 90) >= 90 - _NEAR, np.where(behind, 180 - elevation, elevation)),
        }
        # A plane that is only crossed, at the front and the back, is no cut.
        found = {name: (rows, at) for name, (rows, at) in found.items() if len(np.unique(at[rows].round())) > 3}
    elif len(names) == 1 and names != {"vertical"}:
        found = {"horizontal": (np.ones(len(table), dtype=bool), table["angle"])}
    else:
        found = {name: (table["cut"] == name, table["angle"]) for name in sorted(names & {"horizontal", "vertical"})}
    if not found:
        raise InputError(f"the element needs a horizontal or a vertical cut, but has {', '.join(sorted(names)[:4])}")
    kept = {name: table[name] for name in ("frequency", "level_db", "phase")}
    return {
        name: Dataset("pattern", _AXES, kept | {"cut": np.full(len(table), name), "angle": at}, {}).take(rows)
        for name, (rows, at) in found.items()
    }


def _from_boresight(cut: Dataset) -> Dataset:
    """Without the range's own delay, which would spoil the phase between two frequencies."""
    phase = cut["phase"].copy()
    for _, rows in cut.groups(["frequency"]):
        phase[rows] -= phase[rows[np.argmin(np.abs(wrap_degrees(cut["angle"][rows])))]]
    return replace(cut, columns=cut.columns | {"phase": wrap_degrees(phase)})


def _sphere(table: Dataset) -> Callable[[Array, Array], Array]:
    azimuth, elevation, field = wrap_degrees(table["azimuth"]), table["elevation"], _complex(table)
    field = field * np.exp(-1j * np.angle(field[np.argmin(np.hypot(azimuth, elevation))]))
    circle = cut_of(azimuth)
    azimuth = circle.angles[0] + (azimuth - circle.angles[0] + _NEAR) % 360 - _NEAR
    middle = 0.0 if circle.wraps else float(np.mean(circle.angles[[0, -1]]))
    turns = [-720, -360, 0, 360] if circle.wraps else [0]
    places = np.concatenate([np.column_stack([azimuth + turn - middle, elevation]) for turn in turns])
    near = np.abs(places[:, 0]) <= 270
    try:
        between = LinearNDInterpolator(places[near], np.tile(field, len(turns))[near])
    except QhullError:
        raise InputError("the element's directions make one slanted or conical cut; give a sphere") from None
    return lambda angle, up: between(wrap_degrees(angle - middle), up)
