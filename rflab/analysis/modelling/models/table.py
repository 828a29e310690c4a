from collections.abc import Mapping
from typing import Self, cast

import numpy as np
from pydantic import model_validator

from rflab.analysis.antennas.patterns.model import PATTERN_INPUTS, tabulate_pattern
from rflab.analysis.modelling.model import ModelKind, grid
from rflab.analysis.tables.interpolation import look_up
from rflab.analysis.tables.nominal_levels import nominal
from rflab.core.arrays import Array, from_db
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.settings import Count


class Table(ModelKind):
    """Values from a file or a run, interpolated and never extrapolated. They are copied in when it is added."""

    name = "table"
    holds = "Between its own points only."

    file: str | None = None
    """Any file that `import` reads, relative to the model file."""
    run: Count | None = None
    """The number of a run in the same database."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.run is None):
            raise ValueError("give either file or run")
        return self

    @classmethod
    def of(cls, data: Dataset) -> Self:
        return cls(file="").supplied({"file:": data})

    def needs(self) -> list[str]:
        return [f"file:{self.file}" if self.run is None else f"run:{self.run}"]

    @property
    def table(self) -> Dataset:
        return cast(Dataset, self.given(self.needs()[0]))

    def input_units(self) -> dict[str, str]:
        if self.table.kind == "pattern":
            return PATTERN_INPUTS
        return {name: self.table.units[name] for name in self.table.axes}

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        return self.predict(Dataset(self.table.kind, tuple(at), dict(at), self.table.units)).columns

    def predict(self, at: Dataset) -> Dataset:
        return look_up(self.table, at)

    def tabulate(self, at: Mapping[str, Array]) -> Dataset:
        if self.table.kind == "pattern":
            return tabulate_pattern(self.field_at, at)
        for name in self.table.axes:
            if name not in at and len(np.unique(nominal(self.table, name))) > 1:
                raise InputError(f"this table needs a value for {name}")
        return self.predict(Dataset(self.table.kind, tuple(at), grid(at), self.input_units()))

    def field_at(self, frequency: Array, angle: Array, elevation: Array) -> Array:
        vertical = bool(elevation.any())
        at = {"cut": np.full(len(angle), "vertical" if vertical else "horizontal"), "angle": angle + elevation}
        if vertical and angle.any():
            if "azimuth" not in self.table:
                raise InputError("this table knows only its cuts: give angle or elevation, not both")
            at = {"cut": np.full(len(angle), ""), "angle": angle, "azimuth": angle, "elevation": elevation}
        found = self.compute(at | {"frequency": frequency})
        return np.asarray(from_db(found["level_db"]) * np.exp(1j * np.radians(np.nan_to_num(found.get("phase", 0.0)))))
