import math
from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import Field

from rflab.analysis.modelling.model import ModelKind
from rflab.core.arrays import Array
from rflab.core.settings import Number, Positive


class DescribingFunction(ModelKind):
    """The gain at the fundamental of y = gain (x + cubic x^3 + ...), and its 1 dB compression point.

    With the cubic term alone it is gain (1 + 3 cubic a^2/4) for a peak level a. Even powers add nothing to it.
    """

    name = "describing-function"
    holds: ClassVar[str] = "A device without memory, driven by one sine, at levels where the power series holds."
    inputs: ClassVar = {"level": "V"}
    outputs: ClassVar = {"gain": "", "output": "V", "compression_point": "V"}

    gain: Annotated[Number, Positive] = 1.0
    """For small signals, in volts per volt."""
    cubic: Number
    """In 1/V^2; negative for a device that compresses."""
    higher: Annotated[list[Number], Field(max_length=10)] = []  # noqa: RUF012
    """The coefficients of x^5, x^7 and so on."""

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        # The fundamental of sin^(2n+1) is C(2n+1, n)/4^n.
        relative = Polynomial([c * math.comb(2 * n + 1, n) / 4**n for n, c in enumerate([1, self.cubic, *self.higher])])
        roots = np.asarray((relative - 10 ** (-1 / 20)).trim().roots(), dtype=complex)
        squares = [root.real for root in roots if not root.imag and root.real > 0]
        gain = self.gain * relative(at["level"] ** 2)
        return {"gain": gain, "output": gain * at["level"], "compression_point": np.sqrt(min(squares, default=np.nan))}
