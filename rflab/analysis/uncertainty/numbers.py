"""Uncertain numbers: a way to write a formula so that it carries its own errors along.

A number is a value, and the effect on it of each independent error x_i at one standard uncertainty. An operation
y = f(a, b) follows the chain rule,

    effect_i(y) = (df/da) effect_i(a) + (df/db) effect_i(b),      u(y)^2 = sum of effect_i(y)^2

which is the GUM's law of propagation to first order (JCGM 100:2008). Effects keep their signs, so an error that two
numbers share cancels in their ratio. `Sources` makes the errors, and turns finished numbers into an `Uncertainty`.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, eq=False)
class Uncertain:
    """It has no order and is no float, so that it cannot lose its errors unseen: write `.value` to drop them.

    >>> side = Uncertain(2.0, {"ruler": 0.01})
    >>> (side * side).u, (side / side).u
    (0.04, 0.0)
    """

    value: float
    #: By the key of each error.
    effects: Mapping[str, float] = field(default_factory=dict)

    # So that a NumPy number on the left of an operator leaves the work to this class.
    __array_ufunc__ = None

    @property
    def u(self) -> float:
        """The standard uncertainty."""
        return math.hypot(*self.effects.values())

    def through(self, value: float, slope: float) -> "Uncertain":
        """f(self), for any function f that has this value and this slope here."""
        return _chain(value, (slope, self))

    def __neg__(self) -> "Uncertain":
        return self.through(-self.value, -1.0)

    def __add__(self, other: "Uncertain | float") -> "Uncertain":
        other = as_uncertain(other)
        return _chain(self.value + other.value, (1.0, self), (1.0, other))

    def __sub__(self, other: "Uncertain | float") -> "Uncertain":
        return self + -other

    def __mul__(self, other: "Uncertain | float") -> "Uncertain":
        other = as_uncertain(other)
        return _chain(self.value * other.value, (other.value, self), (self.value, other))

    def __truediv__(self, other: "Uncertain | float") -> "Uncertain":
        other = as_uncertain(other)
        ratio = self.value / other.value
        return _chain(ratio, (1 / other.value, self), (-ratio / other.value, other))

    def __pow__(self, exponent: float) -> "Uncertain":
        return self.through(math.pow(self.value, exponent), exponent * math.pow(self.value, exponent - 1))

    def __radd__(self, other: float) -> "Uncertain":
        return self + other

    def __rsub__(self, other: float) -> "Uncertain":
        return -self + other

    def __rmul__(self, other: float) -> "Uncertain":
        return self * other

    def __rtruediv__(self, other: float) -> "Uncertain":
        return as_uncertain(other) / self


def as_uncertain(number: Uncertain | float) -> Uncertain:
    """A plain number is exact."""
    return number if isinstance(number, Uncertain) else Uncertain(float(number))


def total(numbers: Iterable[Uncertain]) -> Uncertain:
    return sum(numbers, Uncertain(0.0))


def sqrt(x: Uncertain) -> Uncertain:
    root = math.sqrt(x.value)
    return x.through(root, 1 / (2 * root))


def exp(x: Uncertain) -> Uncertain:
    return x.through(math.exp(x.value), math.exp(x.value))


def log(x: Uncertain) -> Uncertain:
    return x.through(math.log(x.value), 1 / x.value)


def log10(x: Uncertain) -> Uncertain:
    return x.through(math.log10(x.value), 1 / (x.value * math.log(10)))


def _chain(value: float, *operands: tuple[float, Uncertain]) -> Uncertain:
    """A result, from its value and its slope against each operand."""
    effects: dict[str, float] = {}
    for slope, operand in operands:
        for key, effect in operand.effects.items():
            effects[key] = effects.get(key, 0.0) + float(slope) * effect
    return Uncertain(float(value), effects)
