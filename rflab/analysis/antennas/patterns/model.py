"""The base of models that give an antenna's pattern."""

from abc import abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from rflab.analysis.kinds import require_kind
from rflab.analysis.modelling.model import ModelKind, grid
from rflab.analysis.tables.axes import axes_of, once_per_line, only, values_of
from rflab.core.arrays import Array, to_db
from rflab.core.dataset import Dataset
from rflab.core.directions import direction_of, directions_of
from rflab.core.errors import InputError
from rflab.core.grid import BLOCK_ROWS

PATTERN_INPUTS = {"frequency": "Hz", "angle": "deg", "elevation": "deg"}
#: The columns that say which direction a row has.
_OF_DIRECTION = ("cut", "angle", "azimuth", "elevation")
_WHOLE_CUT = np.arange(-180, 180, 0.05)

#: The complex field for equally long arrays of frequency, angle and elevation.
Field = Callable[[Array, Array, Array], Array]


class PatternModel(ModelKind):
    inputs = {"frequency": "Hz", "angle": "deg"}
    outputs = {"level_db": "dB", "phase": "deg"}

    @abstractmethod
    def field(self, frequency: Array, direction: Array) -> Array:
        """The complex far field, to any scale, toward unit vectors shaped (n, 3): x right, y boresight, z up."""

    def assumptions(self) -> list[str]:
        """What the model takes for granted that its file does not say."""
        return []

    def cautions(self, frequency: Array) -> list[str]:
        """Why the model may be wrong at these frequencies, each as a sentence for the user."""
        return []

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        field = self._field_at(at["frequency"], at["angle"], at["elevation"])
        return {"level_db": to_db(field), "phase": np.angle(field, deg=True)}

    def input_units(self) -> dict[str, str]:
        return PATTERN_INPUTS

    def predict(self, at: Dataset) -> Dataset:
        require_kind(at, "pattern", f"a {self.name} model gives a pattern, but this run is a {{kind}}")
        if np.isnan(values_of(at, "frequency")).any():
            raise InputError(f"a {self.name} model needs the frequency; give the run's with --where frequency=...")
        place = only(at, [name for name in ("frequency", *_OF_DIRECTION) if name in at])
        # These models know one polarisation.
        co_polar = np.flatnonzero(~at.apply(is_cross_polar, "cut"))
        level, phase = np.full(len(at), np.nan), np.full(len(at), np.nan)
        for start in range(0, len(co_polar), BLOCK_ROWS):
            rows = co_polar[start : start + BLOCK_ROWS]
            block = place if len(rows) == len(at) else place.take(rows)
            with np.errstate(all="ignore"):
                field = self.field(block["frequency"], once_per_line(directions_of, block, _OF_DIRECTION))
            level[rows], phase[rows] = to_db(field), np.angle(field, deg=True)
        return Dataset("pattern", at.axes, axes_of(at) | {"level_db": level, "phase": phase}, at.units | self.outputs)

    def tabulate(self, at: Mapping[str, Array]) -> Dataset:
        if "frequency" not in at:
            raise InputError(f"a {self.name} model needs a value for frequency")
        return tabulate_pattern(self._field_at, at)

    def _field_at(self, frequency: Array, angle: Array, elevation: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.field(frequency, direction_of(angle, elevation))


def is_cross_polar(cut: Array) -> Array:
    """Wider than `CutLabel.cross`, since a file may call such a cut just "cross"."""
    return np.char.endswith(np.asarray(cut, dtype=str), "cross")


def tabulate_pattern(field_at: Field, at: Mapping[str, Array]) -> Dataset:
    """The field relative to the peak of the whole cut, whichever angles of it are asked for.

    The cut runs along the elevation if only that is given, or only that has several values.
    """
    if "angle" not in at and "elevation" not in at:
        raise InputError("a pattern needs values for angle or for elevation")
    vertical = "angle" not in at or (len(at["angle"]) == 1 and len(at.get("elevation", ())) > 1)
    along, across = ("elevation", "angle") if vertical else ("angle", "elevation")
    asked = Dataset("table", tuple(at), grid(at), {name: PATTERN_INPUTS[name] for name in at})
    field = np.zeros(len(asked), dtype=complex)
    for where, rows in asked.groups(["frequency", across]):
        angles = {along: np.append(asked[along][rows], _WHOLE_CUT)}
        angles[across] = np.full_like(angles[along], where.get(across, 0.0))
        whole = field_at(
            np.full_like(angles[along], where.get("frequency", np.nan)), angles["angle"], angles["elevation"]
        )
        field[rows] = whole[: len(rows)] / np.max(np.abs(np.nan_to_num(whole)), initial=1e-150)
    columns = asked.columns | {"field": np.abs(field), "level_db": to_db(field), "phase": np.angle(field, deg=True)}
    return Dataset("table", asked.axes, columns, asked.units | {"field": "", "level_db": "dB", "phase": "deg"})
