import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from rflab.analysis.modelling.model import ModelKind
from rflab.analysis.networks.lines.repeater import Arms
from rflab.core.arrays import DB_PER_NEPER, Array


class Repeater(Arms, ModelKind):
    """A negative-impedance repeater's input resistance and gain against its load."""

    name = "repeater"
    holds: ClassVar[str] = "Small signals and resistive loads, in the band where both arms are negative resistances."
    inputs: ClassVar = {"load": "ohm"}
    outputs: ClassVar = {"input_resistance": "ohm", "gain": "dB", "image_gain": "dB", "image_impedance": "ohm"}

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        image, slant = self.image_impedance, math.tanh(self.image_gain)
        return {
            # Z tanh(atanh(load/Z) - S), in a form that holds for loads above Z too.
            "input_resistance": image * (at["load"] - image * slant) / (image - at["load"] * slant),
            "gain": self.insertion_gain(at["load"]),
            "image_gain": np.array(DB_PER_NEPER * self.image_gain),
            "image_impedance": np.array(image),
        }
