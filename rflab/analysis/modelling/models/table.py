from collections.abc import Mapping
from typing import Self, cast

from pydantic import model_validator

from rflab.analysis.kinds import kind_of
from rflab.analysis.modelling.model import ModelKind
from rflab.analysis.tables.lookup import look_up
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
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
        return kind_of(self.table).inputs(self.table)

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        return self.predict(Dataset(self.table.kind, tuple(at), dict(at), self.table.units)).columns

    def predict(self, at: Dataset) -> Dataset:
        return look_up(self.table, at)

    def tabulate(self, at: Mapping[str, Array]) -> Dataset:
        return kind_of(self.table).tabulate(self.table, at)
