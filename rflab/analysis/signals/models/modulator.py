from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from rflab.analysis.modelling.model import ModelKind
from rflab.analysis.signals.products import PRODUCTS, SIDEBAND
from rflab.core.arrays import Array
from rflab.core.settings import Amperes, Number, Ohms, Positive, Volts

#: In each cycle of the carrier and of the tone.
_SAMPLES = 64
#: Stands for a product that balance cancels, as a ratio: -200 dB.
_CANCELLED = 1e-10


class Modulator(ModelKind):
    """A transistor modulator's products against its wanted sideband, single or double balanced.

    The spectrum of sin Wt i/(1 + k i), with i = Id + In sin Wt + Im sin wt (Markiewicz-Wrzeciono, 1981).
    """

    name = "modulator"
    holds: ClassVar[str] = (
        "A carrier well below the thermal voltage, and no cut-off; the carrier's own products are only estimates."
    )
    inputs: ClassVar = {"carrier_level": "V", "tone_level": "V"}
    # The third order leads, since it is there in both circuits.
    outputs: ClassVar = dict.fromkeys(["tone_third", *PRODUCTS], "dB") | {"sideband": "A", "carrier_current": "A"}

    circuit: Literal["single", "double-balanced"] = "single"
    """One transistor, or four."""
    k: Annotated[Number, Positive]
    """rbb/(UT h21), in 1/A."""
    bias: Amperes
    """Id, in each transistor."""
    tone_resistance: Ohms
    """The tone's volts for each ampere of Im."""
    thermal_voltage: Volts = 0.026
    """UT."""
    imbalance: Annotated[Number, Field(gt=-1, lt=1)] = 0.0
    """Rc1/Rc2 - 1, of the double balanced circuit's two loads."""

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        carrier = at["carrier_level"] / (self.k * self.thermal_voltage * (1 + 1 / (self.k * self.bias)))
        tone = at["tone_level"] / self.tone_resistance
        lines = np.array([self._lines(*pair) for pair in zip(carrier, tone, strict=True)])
        levels = 20 * np.log10(np.maximum(lines[:, 1:] / lines[:, :1], _CANCELLED))
        found = dict(zip(PRODUCTS, levels.T, strict=True)) | {"sideband": lines[:, 0], "carrier_current": carrier}
        return {name: found[name] for name in self.outputs}

    def _lines(self, carrier: float, tone: float) -> Array:
        """The sideband's amplitude, then each product's. Unknown where the transistor would cut off."""
        if abs(carrier) + abs(tone) > self.bias or not tone:
            return np.full(1 + len(PRODUCTS), np.nan)
        sine = np.sin(2 * np.pi * np.arange(_SAMPLES) / _SAMPLES)

        def transistor(c: int, t: int) -> Array:
            current = self.bias + c * carrier * sine[:, None] + t * tone * sine
            return np.asarray(c * sine[:, None] * current / (1 + self.k * current))

        output = transistor(1, 1)
        if self.circuit == "double-balanced":
            output = (1 + self.imbalance) * (transistor(-1, 1) + transistor(1, -1)) - transistor(-1, -1) - output
        spectrum = 2 * np.abs(np.fft.fft2(output)) / output.size
        return np.array([spectrum[line] for line in (SIDEBAND, *PRODUCTS.values())])
