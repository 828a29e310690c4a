"""`--tolerance`: the largest error allowed, and the measure of error that its unit asks for."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rflab.analysis.comparison.quantities import Quantity, both_zero
from rflab.analysis.kinds import kind_of
from rflab.core import units
from rflab.core.arrays import DB_PER_NEPER, Array, from_db
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError

#: The unit of an error that is (measured - computed)/|computed|.
RELATIVE = "relative"
#: Decibels are 20 log of a ratio of amplitudes, and 10 log of a ratio of powers.
_DB_PER_NEPER_OF = dict.fromkeys(("V", "A", "T", "A/m", "V/m"), DB_PER_NEPER)
_DB_PER_NEPER_OF |= dict.fromkeys(("W", "W/m^3"), DB_PER_NEPER / 2)
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.+)", re.DOTALL)
_ADVICE = 'the tolerance must be a number, zero or above, with or without a unit, like 0.1, 10% or "0.1 V"'

#: A function of the measured and the computed values.
OfBoth = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Measure:
    """One way to express the error of a quantity."""

    unit: str
    error: OfBoth
    #: Its change for a change of one in the quantity's usual error.
    slope: Callable[[Array, Array], Array | float] = lambda measured, computed: 1.0
    #: Whether it is a plain difference, which has a value where a ratio has none.
    is_difference: bool = False


@dataclass(frozen=True)
class Allowance:
    """A tolerance as it was given. A bare number has no `unit`."""

    number: float
    unit: str = ""

    @classmethod
    def read(cls, given: float | str) -> "Allowance":
        try:
            found = cls(float(given))
        except (TypeError, ValueError):
            match = _NUMBER_AND_UNIT.fullmatch(str(given).strip())
            if not match or match[2].startswith((",", ".")):
                raise InputError(_ADVICE) from None
            found = cls(float(match[1]), match[2])
        if not found.number >= 0:
            raise InputError(_ADVICE)
        return found

    def implied_quantity(self, data: Dataset) -> str | None:
        """Among a kind's named quantities, decibels can only mean the level, and degrees the phase."""
        for name, quantity in kind_of(data).named_quantities.items():
            if self.unit and quantity.unit and units.scale(self.unit, quantity.unit):
                return name
        return None

    def applied_to(self, quantity: Quantity, data: Dataset) -> tuple[float, Measure]:
        """The largest error allowed, and the measure of error that it is in."""
        if not self.unit:
            return self.number, usual_measure(quantity)
        choices = _measures(quantity, data.units.get(quantity.column, ""))
        for unit, measure in choices.items():
            if size := units.scale(self.unit, unit):
                return float(f"{self.number * size:.15g}"), measure
        known = " or ".join(unit or "%" for unit in choices)
        raise InputError(
            f"a tolerance in {self.unit} does not suit the quantity '{quantity.name}'; "
            f"give it in {known}, or choose another quantity with --quantity"
        )


def usual_measure(quantity: Quantity) -> Measure:
    return Measure(quantity.unit, quantity.error, is_difference=quantity.scale in ("difference", "field"))


def _measures(quantity: Quantity, unit: str) -> dict[str, Measure]:
    """By the unit of a tolerance that asks for each, where "" stands for per cent. `unit` is that of the values."""
    usual = usual_measure(quantity)
    if quantity.scale == "field":
        # The field is a share of the peak already.
        return {"": usual}
    if quantity.scale == "level":
        return {"dB": usual, "": Measure(RELATIVE, _relative_magnitude, _relative_magnitude_slope)}
    if quantity.scale == "ratio":
        found = {"": Measure(RELATIVE, _relative, lambda measured, computed: _size(measured) / _size(computed))}
        if unit:
            found[unit] = Measure(unit, np.subtract, lambda measured, _: _size(measured), is_difference=True)
        if factor := _DB_PER_NEPER_OF.get(unit):
            found["dB"] = Measure("dB", lambda *sides: factor * quantity.error(*sides), lambda *_: factor)
        return found
    if unit == "degC":
        return {"K": usual, unit: usual}
    if unit.startswith("dB") and "/" not in unit:
        # Two levels differ by decibels, whatever they are counted from.
        return {"dB": usual, unit: usual}
    if unit.startswith(("dB", "deg")):
        return {unit: usual}
    found = {"": Measure(RELATIVE, _relative, lambda _, computed: 1 / _size(computed))}
    return found | ({unit: usual} if unit else {})


def _size(values: Array) -> Array:
    """To divide by."""
    return np.where(values == 0, 1.0, np.abs(values))


def _relative(measured: Array, computed: Array) -> Array:
    """Against a computed zero there is no such error, and one of size 1 stands in for it."""
    error = (measured - computed) / _size(np.where(computed == 0, measured, computed))
    return np.where(both_zero(measured, computed), 0.0, error)


def _relative_magnitude(measured_db: Array, computed_db: Array) -> Array:
    return np.asarray(from_db(measured_db - computed_db) - 1)


def _relative_magnitude_slope(measured_db: Array, computed_db: Array) -> Array:
    return np.asarray(from_db(measured_db - computed_db) / DB_PER_NEPER)
