from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from scipy.special import jve

from rflab.analysis.cores.toroid import MU_0
from rflab.analysis.modelling.model import ModelKind
from rflab.analysis.networks.lines.repeater import LINE_UNITS, REPEATER_UNITS, Arms, line_figures
from rflab.core.arrays import Array
from rflab.core.settings import Fraction, Metres, Number, Positive

_COPPER = 5.8e7


class Line(ModelKind):
    """A uniform line from its constants per metre, with the limits of a negative-impedance repeater at its middle."""

    name = "line"
    holds: ClassVar[str] = "A uniform line of constant capacitance, with no loading coils and no proximity effect."
    inputs: ClassVar = {"frequency": "Hz"}
    outputs: ClassVar = LINE_UNITS | REPEATER_UNITS

    length: Metres
    """Of the whole line."""
    resistance: Annotated[Number, Positive]
    """Of both wires at DC, in ohms per metre."""
    inductance: Annotated[Number, Positive]
    """At low frequencies, in henries per metre."""
    capacitance: Annotated[Number, Positive]
    """In farads per metre."""
    loss_tangent: Fraction = 0.0
    """Of the insulation."""
    wire_diameter: Metres | None = None
    """Of the round copper wires, for their skin effect; by default there is none."""
    repeater: Arms | None = None
    """{ series, shunt }: negative resistances without their signs, for repeater_gain and stability_margin."""

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        omega = 2 * np.pi * np.where(at["frequency"] > 0, at["frequency"], np.nan)
        series = self.resistance * self._skin(omega) + 1j * omega * self.inductance
        shunt = omega * self.capacitance * (self.loss_tangent + 1j)
        impedance = np.sqrt(series / shunt)
        return line_figures(impedance, impedance * shunt * self.length, self.repeater)

    def _skin(self, omega: Array) -> Array | float:
        """Kelvin's solution, less the wires' inner inductance at DC, which `inductance` holds."""
        if self.wire_diameter is None:
            return 1.0
        k = np.sqrt(-1j * omega * MU_0 * _COPPER) * self.wire_diameter / 2
        return np.asarray(k / 2 * jve(0, k) / jve(1, k) + k**2 / 8)
