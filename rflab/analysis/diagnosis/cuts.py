"""A measured pattern and a model, laid out for trying faults on."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from rflab.analysis.diagnosis.ranking import rms
from rflab.analysis.model import ModelKind
from rflab.analysis.models.array import AntennaArray
from rflab.analysis.patterns.model import direction_of
from rflab.core.arrays import DB_PER_NEPER, SPEED_OF_LIGHT, Array, from_db, wrap_degrees
from rflab.core.dataset import Dataset

_MOST_CUTS = 12
_STEP = 0.25
_CIRCLE = np.arange(-180, 180, _STEP)


class Cuts:
    """Rows run cut by cut, in order of angle. Fields are relative to each cut's peak."""

    def __init__(self, data: Dataset, model: ModelKind, use_phase: bool) -> None:
        self.model = model
        groups = [rows for _, rows in data.groups([name for name in data.axes if name != "angle"])]
        self.available = len(groups)
        chosen = np.unique(np.linspace(0, len(groups) - 1, min(len(groups), _MOST_CUTS)).round().astype(int))
        groups = [groups[i][np.argsort(wrap_degrees(data["angle"][groups[i]]))] for i in chosen]
        self.data = data = data.take(np.concatenate(groups))
        #: The cut that each row belongs to, and the first row of each.
        self.cut = np.repeat(np.arange(len(groups)), [len(rows) for rows in groups])
        self.starts = np.flatnonzero(np.diff(self.cut, prepend=-1))
        self.angle, self.direction = wrap_degrees(data["angle"]), _directions(data)
        self.wavenumber = 2 * np.pi * data["frequency"] / SPEED_OF_LIGHT
        self.phased = use_phase and _has_phase(data) and _has_phase(model.predict(data))
        level = data["level_db"] - np.maximum.reduceat(data["level_db"], self.starts)[self.cut]
        self.measured = from_db(level) * (np.exp(1j * np.radians(data["phase"])) if self.phased else 1.0)
        #: For an array, each element's feed; any other model is one element.
        self.feeds = model.feeds(data["frequency"]) if isinstance(model, AntennaArray) else np.ones((len(data), 1))
        self.unfed = self._unfed(data)
        #: Each element's share of the field, shaped (row, element).
        self.parts = self.feeds * self.unfed

    def total(self, values: Array) -> Array:
        """At each row, the sum over its cut."""
        return np.asarray(np.add.reduceat(values, self.starts)[self.cut])

    def parts_at(self, angle: Array) -> Array:
        """`parts`, had each row been taken at another angle. NaN where the model does not reach."""
        place = (angle + 180) / _STEP
        below = np.floor(place).astype(int)
        toward = (place - below)[:, None]
        first, second = (self._circle[self.cut, (below + i) % len(_CIRCLE)] for i in (0, 1))
        return np.asarray(self.feeds * (first + toward * (second - first)))

    @cached_property
    def stated_noise(self) -> float | None:
        """The rms uncertainty of `measured`, if the run has one."""
        level, phase = self.data.u("level_db"), self.data.u("phase") if self.phased else None
        if level is None:
            return None
        relative = np.hypot(level / DB_PER_NEPER, 0.0 if phase is None else np.radians(phase))
        # A relative uncertainty has no bound in a null, where the field's own has.
        return rms(np.abs(self.measured) * np.minimum(np.nan_to_num(relative), 1.0))

    @cached_property
    def _circle(self) -> Array:
        rows = replace(self.data, uncertainty={}).take(np.repeat(self.starts, len(_CIRCLE)))
        rows = replace(rows, columns=rows.columns | {"angle": np.tile(_CIRCLE, len(self.starts))})
        return self._unfed(rows).reshape(len(self.starts), len(_CIRCLE), -1)

    def _unfed(self, at: Dataset) -> Array:
        if isinstance(self.model, AntennaArray):
            return self.model.unfed_fields(at["frequency"], _directions(at))
        computed = self.model.predict(at)
        phase = computed["phase"] if self.phased else 0.0
        return np.asarray(from_db(computed["level_db"]) * np.exp(1j * np.radians(phase)))[:, None]


def _has_phase(data: Dataset) -> bool:
    return "phase" in data and bool(np.isfinite(data["phase"]).all())


def _directions(at: Dataset) -> Array:
    vertical = at["cut"] == "vertical"
    elevation = np.nan_to_num(at["elevation"]) if "elevation" in at else 0.0
    return direction_of(np.where(vertical, 0.0, at["angle"]), np.where(vertical, at["angle"], elevation))
