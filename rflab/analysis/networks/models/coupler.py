import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from rflab.analysis.modelling.model import ModelKind
from rflab.analysis.networks.coupler import FIGURES
from rflab.core.arrays import SPEED_OF_LIGHT, Array, from_db, to_db
from rflab.core.settings import Decibels, Hertz, Metres, Ohms, Positive, Settings


class Wanted(Settings):
    coupling: Annotated[Decibels, Positive]
    frequency: Hertz


class Coupler(ModelKind):
    """A loop coupler in a coaxial line, and the depth and length of the loop for a wanted coupling.

    After Lubański and Zakrzewski, Prace Instytutu Łączności 3(39), 1965.
    """

    name = "coupler"
    holds: ClassVar[str] = "A weakly coupled loop in air, close to the wall and shorter than a quarter of a wavelength."
    inputs: ClassVar = {"frequency": "Hz"}
    outputs: ClassVar = FIGURES | {"length": "m", "depth": "m"}

    diameter: Metres
    """Inside the main line's outer conductor."""
    wire_radius: Metres
    """Of the loop's wire."""
    length: Metres | None = None
    """Of the loop, along the line. Give this or wanted."""
    wanted: Wanted | None = None
    """A coupling and a frequency, from which the length is found."""
    depth: Metres | None = None
    """From the wall to the wire's axis; by default, that of the best directivity."""
    impedance: Annotated[Ohms, Field(le=1000)] = 50.0
    """Of the line that the loop feeds."""
    main_impedance: Ohms | None = None
    """Of the main line; by default, impedance."""
    load: Annotated[Ohms, Field(le=1000)] | None = None
    """The resistor at the loop's other end; by default, impedance."""

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if (self.length is None) == (self.wanted is None):
            raise ValueError("give either length, or wanted = { coupling, frequency }")
        if self._depth <= self.wire_radius:
            raise ValueError("the wire touches the wall; depth is to its axis, and must exceed wire_radius")
        if self._depth + self.wire_radius >= self.diameter / 2 * (1 - math.exp(-self._main / 60)):
            raise ValueError("the loop reaches the inner conductor; use a thinner wire or less depth")
        if self.wanted and self.wanted.coupling < (tightest := -float(to_db(self._strongest))):
            raise ValueError(f"this loop couples {tightest:.1f} dB at best; ask for more dB, or use a thicker wire")
        return self

    @property
    def _main(self) -> float:
        return self.main_impedance or self.impedance

    @property
    def _load(self) -> float:
        return self.load or self.impedance

    @property
    def _depth(self) -> float:
        return self.depth or self.wire_radius * math.cosh(self._load / 60)

    @property
    def _loop(self) -> float:
        """The wire's impedance as a line over the wall."""
        return 60 * math.acosh(self.depth / self.wire_radius) if self.depth else self._load

    @property
    def _mutual(self) -> float:
        return 120 * self._depth / self.diameter

    @property
    def _strongest(self) -> float:
        """The coupled wave over the main one, but for the factor sin kl."""
        divider = self.impedance * (self._load + self._loop) / (self._loop * (self._load + self.impedance))
        return self._mutual * divider / math.sqrt(self._main * self.impedance)

    @property
    def _length(self) -> float:
        if self.wanted is None:
            return self.length or 0.0
        angle = math.asin(min(float(from_db(-self.wanted.coupling)) / self._strongest, 1.0))
        return angle * SPEED_OF_LIGHT / (2 * math.pi * self.wanted.frequency)

    def valid(self) -> dict[str, tuple[float, float]]:
        return {"frequency": (0.0, SPEED_OF_LIGHT / (4 * self._length))}

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        sine = np.sin(2 * np.pi * at["frequency"] * self._length / SPEED_OF_LIGHT)
        figures = {
            "coupling": -20 * np.log10(np.abs(self._strongest * sine)),
            "directivity": 20 * np.log10(np.divide(self._load + self._loop, abs(self._load - self._loop))),
            "insertion_loss": -10 * np.log10(1 - (self._mutual * sine) ** 2 / (self._main * self._loop)),
            "vswr": 1 + self._mutual**2 / (self._main * self.impedance),
            "length": self._length,
            "depth": self._depth,
        }
        return {name: np.broadcast_to(values, sine.shape) for name, values in figures.items()}
