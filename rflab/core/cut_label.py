"""What the label of a pattern's cut says. Labels are read and written only here."""

import re
from typing import NamedTuple, Self

import numpy as np

from rflab.core.arrays import Array

_CROSS = " cross"
#: Such as "phi=-22.5".
_HALF_PLANE = re.compile(r"phi=(-?\d+(?:\.\d+)?)")


class CutLabel(NamedTuple):
    """The label "vertical cross" parses to `CutLabel("vertical", cross=True)`, and `str` gives it back."""

    #: Such as "horizontal", "elevation=10" or "E plane".
    plane: str
    #: Whether the far antenna was turned by 90 degrees.
    cross: bool = False

    @classmethod
    def parse(cls, label: str) -> Self:
        return cls(label.removesuffix(_CROSS), label.endswith(_CROSS))

    def __str__(self) -> str:
        return self.plane + _CROSS * self.cross

    @property
    def co_polar(self) -> "CutLabel":
        return CutLabel(self.plane)

    @property
    def cross_polar(self) -> "CutLabel":
        return CutLabel(self.plane, cross=True)

    @property
    def is_vertical(self) -> bool:
        """Whether its angle is an elevation, as in "vertical" and "vertical 2"."""
        return self.plane.split(" ")[0] == "vertical" and not self.plane.startswith("vertical polarisation")

    @property
    def phi(self) -> float | None:
        """In degrees from 0 to 360, if it is a solver's half-plane."""
        named = _HALF_PLANE.fullmatch(self.plane)
        return round(float(named[1]) % 360, 6) if named else None


def is_cross(labels: Array) -> Array:
    """Whether each of these labels is that of a cross-polar cut."""
    return np.asarray(np.char.endswith(labels, _CROSS))


def is_vertical(labels: Array) -> Array:
    """Whether each of these labels is that of a cut whose angle is an elevation."""
    labels = np.asarray(labels, dtype=str)
    # Those that begin otherwise are passed over at NumPy's speed, since there may be millions.
    candidates = np.unique(labels[np.char.startswith(labels, "vertical")]).tolist()
    return np.isin(labels, [label for label in candidates if CutLabel.parse(label).is_vertical])
