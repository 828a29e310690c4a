from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np

from rflab.analysis.modelling.model import ModelKind
from rflab.core.arrays import Array
from rflab.core.settings import Metres, NotNegative, Number


class Cable(ModelKind):
    """A matched cable's loss: length (a sqrt(f) + b f), in dB, with f in Hz."""

    name = "cable"
    holds = "For a matched line, from where the skin effect has set in up to its first higher mode."
    inputs: ClassVar = {"frequency": "Hz"}
    outputs: ClassVar = {"loss": "dB"}
    coefficients = ("a", "b")

    length: Metres
    a: Annotated[Number, NotNegative]
    """The conductors' part, in dB per metre and root hertz."""
    b: Annotated[Number, NotNegative]
    """The dielectric's part, in dB per metre and hertz."""

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        return {"loss": self.length * (self.a * np.sqrt(at["frequency"]) + self.b * at["frequency"])}
