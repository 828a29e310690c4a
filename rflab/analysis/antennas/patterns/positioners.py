"""From what the positioners read to the direction in which the antenna sees the far one.

A reading is not a direction. Turn a table clockwise by a, and the far antenna, which has not moved, is a to the
left of boresight: at the azimuth -a.
"""

from dataclasses import dataclass, replace

import numpy as np

from rflab.analysis.antennas.patterns.pattern_grid import PatternGrid
from rflab.core.arrays import Array, wrap_degrees
from rflab.core.cut_label import CutLabel, is_cross
from rflab.core.dataset import Dataset
from rflab.core.directions import angles_of
from rflab.core.grid import Cells

_SIGNS = {"clockwise": 1.0, "anticlockwise": -1.0}


@dataclass(frozen=True)
class Positioners:
    """How the antenna lies, and how each axis turns. The senses and the stacking are as in a bench file."""

    #: "horizontal", or "vertical" if the antenna lies with its top to the left, as seen from behind it.
    cut: str = "horizontal"
    sense: str = "clockwise"
    tilt_sense: str = "clockwise"
    stacking: str = "below"
    polariser_sense: str = "clockwise"

    def cut_name(self, tilt: float, cross: bool) -> str:
        """The label of one turn of the table, at this reading of the tilt."""
        if not tilt:
            name = self.cut
        elif self.stacking == "below":
            name = f"elevation={_SIGNS[self.tilt_sense] * tilt:g}"
        else:
            name = f"tilt={tilt:g}"
        return str(CutLabel(name, cross))

    def in_antenna_frame(self, readings: PatternGrid) -> Dataset:
        """`readings` has the table's reading in `angle`, and that of the tilt, if it was used, in `elevation`."""
        cuts, table = readings.columns["cut"], readings.columns["angle"]
        # Adding zero keeps boresight from being written as -0.
        columns = readings.columns | {"angle": self._angle_per_reading * table + 0.0, "table_angle": table}
        if (tilt := readings.columns.get("elevation")) is not None:
            azimuth, elevation = self._direction(columns["angle"], tilt)
            columns |= {"azimuth": azimuth, "elevation": elevation, "tilt_angle": tilt}
        if self.polariser_sense == "anticlockwise":
            crossed = is_cross(cuts)

            def phase(cells: Cells) -> Array:
                """A quarter turn the other way points the far antenna's field the opposite way."""
                read = readings.columns["phase"](cells)
                return np.where(crossed[cells.outer], wrap_degrees(read + 180), read)

            columns["phase"] = phase
        order = np.arange(len(cuts))
        if self._angle_per_reading < 0:
            order = with_stops_reversed(Dataset("table", ("cut",), {"cut": cuts, "stop": order}, {}))["stop"]
        return replace(readings, columns=columns).dataset(order)

    def assumptions(self, tilted: bool) -> list[str]:
        """What only the bench file says, and no reading can confirm."""
        what = "elevation" if self.cut == "vertical" else "azimuth"
        relation = "the table's reading" if self._angle_per_reading > 0 else "minus the table's reading"
        lying = ", and the antenna's top lies to the left as seen from behind" if self.cut == "vertical" else ""
        found = [
            f"the table turns {self.sense}, seen from above, as its reading grows (its `sense` in the bench file)"
            f"{lying}, so the {what} is {relation}"
        ]
        if tilted:
            downward = (self.stacking == "below") == (self.tilt_sense == "clockwise")
            found.append(
                f"the tilt is {self.stacking} the turntable (its `stacking` in the bench file), "
                f"and a positive reading tips the antenna {'down' if downward else 'up'}"
            )
        return found

    @property
    def _angle_per_reading(self) -> float:
        """A clockwise turn brings the far antenna to the left. In a vertical cut, that is where the top lies."""
        return _SIGNS[self.sense] * (1.0 if self.cut == "vertical" else -1.0)

    def _direction(self, angle: Array, tilt_reading: Array) -> tuple[Array, Array]:
        """The azimuth and elevation. `angle` is what the azimuth would be with no tilt."""
        tilt = _SIGNS[self.tilt_sense] * tilt_reading + 0.0
        if self.stacking == "below":
            # Tipping the whole turntable down puts the far antenna that much above its plane, at every angle.
            return angle, tilt
        # The table puts the far antenna at (sin a, cos a, 0). The antenna is then raised by t about its own x axis,
        # which turns that direction down by t.
        a, t = np.radians(angle), np.radians(tilt)
        azimuth, elevation = angles_of(np.column_stack([np.sin(a), np.cos(a) * np.cos(t), -np.cos(a) * np.sin(t)]))
        return np.round(azimuth, 9) + 0.0, np.round(elevation, 9) + 0.0


def with_stops_reversed(data: Dataset, only: Array | None = None) -> Dataset:
    """Each cut's rows from its last angle to its first, at each frequency. `only` masks the rows that may move."""
    order = np.arange(len(data))
    for _, rows in data.groups(["cut", "frequency"]):
        if only is None or only[rows[0]]:
            order[rows] = rows[::-1]
    return data.take(order)
