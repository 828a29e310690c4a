"""Models with inputs that a table may leave out."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from rflab.analysis.modelling.model import ModelKind, grid
from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError


class Defaulted(ModelKind):
    """Each of `optional` comes from the run if it has that column, else from a parameter of that name, if any."""

    optional: ClassVar[dict[str, str]] = {}
    #: Other names that a table may have for the outputs in dB.
    decibels: ClassVar[dict[str, str]] = {}

    def input_units(self) -> dict[str, str]:
        return self.inputs | self.optional

    def tabulate(self, at: Mapping[str, Array]) -> Dataset:
        if missing := [name for name in self.inputs if name not in at]:
            raise InputError(f"a {self.name} model needs a value for {missing[0]}")
        return self.predict(Dataset("table", tuple(at), grid(at), self.input_units()))

    def predict(self, at: Dataset) -> Dataset:
        given = {name: values for name in self.input_units() if (values := self._input(at, name)) is not None}
        with np.errstate(all="ignore"):
            computed = dict(self.compute(given))
        renamed = {name: "dB" for name in self.decibels if at.units.get(name) == "dB"}
        computed |= {name: computed[self.decibels[name]] for name in renamed}
        columns = {name: np.broadcast_to(values, len(at)) for name, values in computed.items()}
        return Dataset(at.kind, at.axes, {n: at[n] for n in at.axes} | columns, at.units | self.outputs | renamed)

    def _input(self, at: Dataset, name: str) -> Array | None:
        unit = self.input_units()[name]
        if name in at and at[name].dtype.kind not in "fi":
            raise InputError(f"the {name} of this {at.kind} is not all real numbers; mend its column")
        if name in at and not np.isnan(at[name]).all():
            if (theirs := at.units.get(name, unit)) != unit:
                raise InputError(
                    f"a {self.name} model needs the {name} in {unit or 'no unit'}, not {theirs or 'bare numbers'}; "
                    "mend the column's heading"
                )
            return at[name]
        if name in self.inputs:
            raise InputError(f"a {self.name} model needs the {name}, which this {at.kind} does not have")
        fixed = getattr(self, name, None)
        return None if fixed is None else np.full(len(at), fixed)

    def within(self, at: Mapping[str, Array], name: str, low: float, high: float = np.inf) -> Array:
        """An input that must be there, and in a range outside which it can only be a slip."""
        if name not in at:
            raise InputError(f"a {self.name} model needs the {name}; give it as a parameter, a column or with --at")
        if (wrong := (at[name] < low) | (at[name] > high)).any():
            value, least, most = (units.show(v, self.input_units()[name]) for v in (at[name][wrong][0], low, high))
            span = f"from {least} to {most}" if np.isfinite(high) else f"{least} or more"
            raise InputError(f"the {name} must be {span}, not {value}; check the value and its unit")
        return at[name]
