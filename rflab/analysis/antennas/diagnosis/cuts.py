"""A measured pattern and a model, laid out for trying faults on."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from rflab.analysis.antennas.diagnosis.turning import Circle, sense_of
from rflab.analysis.antennas.models.array import AntennaArray
from rflab.analysis.modelling.model import ModelKind
from rflab.core.arrays import SPEED_OF_LIGHT, Array, from_db, wrap_degrees
from rflab.core.dataset import Dataset
from rflab.core.directions import angles_of, directions_of
from rflab.core.errors import InputError

_MOST_CUTS = 12
_FEWEST_ANGLES = 4
#: In degrees. The model is computed once at these turns, and interpolated between them.
_STEP = 0.25
_TURNS = np.arange(-180, 180, _STEP)


class Cuts:
    """Rows run cut by cut, in order along each. Fields are relative to each cut's peak.

    An array has several elements, and any other model counts as one. A `turn` is a place along a cut's `Circle`.
    """

    def __init__(self, data: Dataset, model: ModelKind, use_phase: bool) -> None:
        self.model = model
        groups = [rows for _, rows in data.groups([name for name in data.axes if name != "angle"])]
        self.available = len(groups)
        # A cut of a sphere may be a single direction, such as the zenith.
        directions = directions_of(data)
        groups = [rows for rows in groups if len(rows) >= _FEWEST_ANGLES and np.ptp(directions[rows], 0).max() > 1e-6]
        if not groups:
            raise InputError("a diagnosis needs at least 4 angles in each cut; measure more, or compare without it")
        chosen = np.unique(np.linspace(0, len(groups) - 1, min(len(groups), _MOST_CUTS)).round().astype(int))
        groups = [_in_order(groups[i], data["angle"]) for i in chosen]
        self.data = data = data.take(np.concatenate(groups))

        #: The cut that each row belongs to, and the first row and all the rows of each cut.
        self.cut = np.repeat(np.arange(len(groups)), [len(rows) for rows in groups])
        self.starts = np.flatnonzero(np.diff(self.cut, prepend=-1))
        self.rows = [slice(start, start + len(rows)) for start, rows in zip(self.starts, groups, strict=True)]

        self.direction = directions_of(data)
        self._circles = [Circle.through(self.direction[rows], data["angle"][rows]) for rows in self.rows]
        self.turn = np.concatenate([circle.turn_of(self.direction[rows]) for circle, rows in self._each_circle()])
        self.has_readings = "table_angle" in data and bool(np.isfinite(data["table_angle"]).all())
        reading = data["table_angle" if self.has_readings else "angle"]
        #: At each row, the turn for one degree of the table's reading, or of `angle` if the run has no readings.
        self.sense = np.array([sense_of(self.turn[rows], reading[rows]) for rows in self.rows])[self.cut]

        #: Of each cut.
        self.frequency = data["frequency"][self.starts]
        self.wavenumber = 2 * np.pi * self.frequency / SPEED_OF_LIGHT
        self._model_has_phase = _has_phase(model.predict(data))
        self.phased = use_phase and _has_phase(data) and self._model_has_phase
        level = data["level_db"] - np.maximum.reduceat(data["level_db"], self.starts)[self.cut]
        self.measured = from_db(level) * (np.exp(1j * np.radians(data["phase"])) if self.phased else 1.0)
        #: Each element's feed, shaped (cut, element).
        self.feeds = self.feeds_of(model)
        #: Each element's field for a unit feed, shaped (row, element).
        self.unfed = self.unfed_of(model, data)

    def feeds_of(self, model: ModelKind) -> Array:
        return model.feeds(self.frequency) if isinstance(model, AntennaArray) else np.ones((len(self.rows), 1), complex)

    def unfed_of(self, model: ModelKind, at: Dataset) -> Array:
        if isinstance(model, AntennaArray):
            return model.unfed_fields(at["frequency"], directions_of(at))
        computed = model.predict(at)
        phase = computed["phase"] if self._model_has_phase else 0.0
        return np.asarray(from_db(computed["level_db"]) * np.exp(1j * np.radians(phase)))[:, None]

    def unfed_at(self, turn: Array) -> Array:
        """`unfed`, had the rows been taken at other turns, shaped (..., row). NaN where the model does not reach."""
        place = (turn + 180) / _STEP
        below = np.floor(place).astype(int)
        toward = (place - below)[..., None]
        first = self._all_around[self.cut, below % len(_TURNS)]
        second = self._all_around[self.cut, (below + 1) % len(_TURNS)]
        return np.asarray(first + toward * (second - first))

    def direction_at(self, turn: Array) -> Array:
        return np.concatenate([circle.direction_at(turn[..., rows]) for circle, rows in self._each_circle()], axis=-2)

    def total(self, values: Array, axis: int = -1) -> Array:
        """At each row, the sum over its cut."""
        return np.asarray(np.add.reduceat(values, self.starts, axis).take(self.cut, axis))

    def scaled(self, field: Array) -> tuple[Array, Array]:
        """A computed field as the run would show it, at the gain that suits each cut best; and that gain."""
        known = np.isfinite(field)
        shown = np.where(known, field if self.phased else np.abs(field), 0.0)
        gain = self.total(shown.conj() * self.measured) / np.maximum(self.total(np.abs(shown) ** 2), 1e-300)
        return np.where(known, gain * shown, np.nan), gain

    def points(self) -> Dataset:
        """The rows' axes, and their `measured` field."""
        data = self.data
        columns = {name: data[name] for name in data.axes} | {"measured": self.measured}
        return Dataset("pattern", data.axes, columns, data.units | {"measured": ""})

    def _each_circle(self) -> list[tuple[Circle, slice]]:
        return list(zip(self._circles, self.rows, strict=True))

    @cached_property
    def _all_around(self) -> Array:
        """Each element's field for a unit feed, shaped (cut, turn, element)."""
        at = replace(self.data, uncertainty={}).take(np.repeat(self.starts, len(_TURNS)))
        # A table may be looked up by its own angle, so that moves along with the directions.
        angle_at_boresight = (self.data["angle"] - self.turn)[self.starts]
        moved = {"angle": wrap_degrees(angle_at_boresight[:, None] + _TURNS).ravel()}
        if "azimuth" in at and "elevation" in at:
            directions = np.vstack([circle.direction_at(_TURNS) for circle in self._circles])
            moved["azimuth"], moved["elevation"] = angles_of(directions)
        at = replace(at, columns=at.columns | moved)
        return self.unfed_of(self.model, at).reshape(len(self.rows), len(_TURNS), -1)


def _in_order(rows: Array, angle: Array) -> Array:
    return np.asarray(rows[np.argsort(wrap_degrees(angle[rows]), kind="stable")])


def _has_phase(data: Dataset) -> bool:
    return "phase" in data and bool(np.isfinite(data["phase"]).all())
