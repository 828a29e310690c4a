import contextlib
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from rflab.analysis.modelling.expression import CONSTANTS, FUNCTIONS, NAME, Expression
from rflab.analysis.modelling.model import ModelKind
from rflab.core import impedance, units
from rflab.core.arrays import Array, to_db
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError

_UNITS = ("", "Hz", "s", "m", "ohm", "H", "F", "S", "V", "A", "W", "K", "J", "deg", "dB", "degC", "m^2", "m^3")


def _quantity(given: Any) -> float:
    """A value in whichever inside unit its own is a multiple of."""
    # These two would otherwise be taken for watts, and "kg" for kilogauss.
    exact = [
        unit for unit in ("dBm", "T") if str(given).lower().endswith(unit.lower()) and not str(given).endswith("ft")
    ]
    for unit in exact or _UNITS:
        with contextlib.suppress(ValueError):
            return units.parse(given, unit)
    raise ValueError(f'expected a number, or one with a known unit such as "10 pF", not {given!r:.40}')


class Formula(ModelKind):
    """Your own expression, of named variables and values."""

    name = "formula"
    holds = "Wherever its author says, in the model file's [valid] table."

    expression: str
    """Numbers, names, + - * / ^, brackets and functions; j is the imaginary unit."""
    variables: Annotated[dict[str, str], Field(min_length=1)]
    """The inputs: the columns of a run that it uses, each with its unit."""
    values: dict[str, Annotated[float, BeforeValidator(_quantity)]] = {}
    """Its named parameters, which a fit may change. One with a unit is converted to the inside unit."""
    output: Annotated[str, Field(min_length=1)]
    """The column that it gives."""
    unit: str = ""
    """Of the output."""

    @model_validator(mode="after")
    def _readable(self) -> Self:
        for name in (*self.variables, *self.values):
            if not NAME.fullmatch(name):
                raise ValueError(f"{name!r:.40} is no name; use a letter, then letters, digits and _")
            if name in CONSTANTS or name in FUNCTIONS:
                raise ValueError(f"'{name}' is a built-in constant or function; choose another name")
            if name in self.variables and (name in self.values or name in self.output_units()):
                raise ValueError(f"'{name}' is a variable, and also a value or an output; rename one")
        try:
            self._parsed()
        except ValueError as error:
            raise ValueError(f"expression: {error}") from None
        return self

    def input_units(self) -> dict[str, str]:
        return self.variables

    def output_units(self) -> dict[str, str]:
        """An impedance or an S-parameter brings the columns that a run of its kind is compared by."""
        if (self.output, self.unit) == ("impedance", "ohm") and self.variables.get("frequency") == "Hz":
            return {name: unit for name, unit in impedance.UNITS.items() if name != "frequency"}
        return {self.output: self.unit} | ({"level_db": "dB", "phase": "deg"} if self.output == "s" else {})

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        return {name: column[0] for name, column in self.compute_many([], np.empty((1, 0)), at).items()}

    def compute_many(
        self, paths: Sequence[tuple[str | int, ...]], values: Array, at: Mapping[str, Array]
    ) -> Mapping[str, Array]:
        varied = {str(path[-1]): column[:, None] for path, column in zip(paths, values.T, strict=True)}
        shape = (len(values), len(at[next(iter(self.variables))]))
        found = np.broadcast_to(self._evaluate({**at, **varied}), shape)
        if "reactance" in self.output_units() and self.output == "impedance":
            data = impedance.impedance_dataset(np.broadcast_to(at["frequency"], shape), found.astype(complex))
            return {name: data[name] for name in data.quantities}
        if self.output == "s":
            return {"s": found.astype(complex), "level_db": to_db(found), "phase": np.angle(found, deg=True)}
        return {self.output: found}

    def predict(self, at: Dataset) -> Dataset:
        if text := [name for name in self.variables if name in at and at[name].dtype.kind not in "fiuc"]:
            raise InputError(f"the {text[0]} is text, which a formula cannot use; choose its rows with --where")
        found = super().predict(at)
        if self.output in at and np.iscomplexobj(found[self.output]) and not np.iscomplexobj(at[self.output]):
            raise InputError(f"the formula is complex, but the run's {self.output} is real; use abs() or real()")
        return found

    def tabulate(self, at: Mapping[str, Array]) -> Dataset:
        table = super().tabulate(at)
        if np.isnan(table[self.output]).any():
            self._evaluate({name: table[name] for name in self.variables}, strict=True)
        return table

    def _parsed(self) -> Expression:
        degrees = [name for name, unit in self.variables.items() if unit == "deg"]
        return Expression(self.expression, [*self.variables, *self.values], degrees)

    def _evaluate(self, at: Mapping[str, Array], strict: bool = False) -> Array:
        try:
            return self._parsed().evaluate({**self.values, **at}, strict)
        except ValueError as error:
            raise InputError(f"the formula: {error}") from None
