"""What a kind of model is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self, cast

import numpy as np
from pydantic import BaseModel, PrivateAttr

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.registry import Registry
from rflab.core.settings import Settings, unit_of

MAX_GRID_POINTS = 5_000_000


class ModelKind(Settings, ABC):
    """A theory. Its fields are a model file's [parameters]."""

    #: The `kind` in a model file.
    name: ClassVar[str]
    #: One sentence on where the theory holds.
    holds: ClassVar[str] = ""
    #: The columns that it needs and those that it gives, with their units.
    inputs: ClassVar[dict[str, str]] = {}
    outputs: ClassVar[dict[str, str]] = {}
    #: Parameters that each scale one term of a sum. A fit finds its own starting values for them.
    coefficients: ClassVar[tuple[str, ...]] = ()

    _given: dict[str, "ModelKind | Dataset"] = PrivateAttr(default_factory=dict)

    @abstractmethod
    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        """Each of `outputs`, for equally long arrays of the `inputs`."""

    def valid(self) -> dict[str, tuple[float, float]]:
        """The range of each input within which these parameters hold."""
        return {}

    def needs(self) -> list[str]:
        """What this model builds on: stored models by name, "run:N", or "file:path". Each is copied into it."""
        return []

    def given(self, need: str) -> "ModelKind | Dataset":
        return self._given[need]

    def supplied(self, given: Mapping[str, "ModelKind | Dataset"]) -> Self:
        self._given = dict(given)
        return self

    def input_units(self) -> dict[str, str]:
        return self.inputs

    def output_units(self) -> dict[str, str]:
        """`outputs`, unless they depend on the parameters."""
        return self.outputs

    def remarks(self) -> dict[str, str]:
        """What follows from the parameters and is worth showing beside them, by name."""
        return {}

    def unit_at(self, path: Sequence[str | int]) -> str:
        """The unit of one number within the parameters."""
        holder, unit = cast(Any, self), ""
        for key in path:
            if isinstance(holder, BaseModel):
                unit, holder = unit_of(type(holder), str(key)), getattr(holder, str(key))
            else:
                # The unit found for a list of [where, value] pairs is that of the where.
                unit, holder = "" if isinstance(holder, tuple) and len(holder) == 2 else unit, holder[key]
        return unit

    def compute_many(
        self, paths: Sequence[tuple[str | int, ...]], values: Array, at: Mapping[str, Array]
    ) -> Mapping[str, Array] | None:
        """`compute` for each row of `values`, shaped (trial, row), if this kind has a quick way to."""
        return None

    def changed(self, values: Mapping[tuple[str | int, ...], float]) -> Self:
        """A copy with other numbers, each named by its path of keys and indices."""
        given = self.model_dump(mode="json")
        for (*parents, last), value in values.items():
            holder: Any = given
            for key in parents:
                holder = holder[key]
            holder[last] = value
        return self.model_validate(given).supplied(self._given)

    def predict(self, at: Dataset) -> Dataset:
        """The model at the rows of a run. NaN where it has nothing to say."""
        inputs = self.input_units()
        for name in inputs:
            if name not in at or np.isnan(at[name]).all():
                raise InputError(f"a {self.name} model needs the {name}, which this {at.kind} does not have")
            if at.units.get(name, inputs[name]) != inputs[name]:
                raise InputError(f"a {self.name} model needs the {name} in {inputs[name]}, not {at.units[name]}")
        with np.errstate(all="ignore"):
            computed = self.compute({name: at[name] for name in inputs})
        columns = {name: at[name] for name in at.axes}
        columns |= {name: np.broadcast_to(values, len(at)) for name, values in computed.items()}
        return Dataset(at.kind, at.axes, columns, at.units | self.output_units())

    def tabulate(self, at: Mapping[str, Array]) -> Dataset:
        """The model at every combination of these values, the last varying fastest."""
        units = self.input_units()
        if missing := [name for name in units if name not in at]:
            raise InputError(f"a {self.name} model needs a value for {missing[0]}")
        return self.predict(Dataset("table", tuple(at), grid(at), dict(units)))


def grid(at: Mapping[str, Any]) -> dict[str, Array]:
    if np.prod([float(np.size(values)) for values in at.values()]) > MAX_GRID_POINTS:
        raise InputError(f"that makes more than {MAX_GRID_POINTS} combinations; ask for fewer")
    return dict(zip(at, (axis.ravel() for axis in np.meshgrid(*at.values(), indexing="ij")), strict=True))


MODEL_KINDS: Registry[ModelKind] = Registry("model kind", ModelKind, "rflab.analysis", "rflab.models", folder="models")
