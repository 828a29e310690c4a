"""A two-port with another common lead, impedances in its leads, and feedback across it.

Each step works on the ports' voltages and currents, so it holds where there is no z or y matrix too.
A column of each matrix is what one incident wave gives:

    V = 1 + S,      I = (1 - S) / Z0,      and back again      S = (V - Z0 I) (V + Z0 I)^-1

Another common lead takes V to T V and, since the power is the same, I to T^-T I. An impedance in a lead adds its drop
to V, and the feedback adds its current to I.
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from rflab.analysis.networks.kit import SYSTEM_IMPEDANCE
from rflab.core.arrays import Array
from rflab.core.settings import NotNegative, Positive, Settings, Unit

#: The ports' voltages, from those in common emitter.
_VOLTAGES = {"emitter": [[1, 0], [0, 1]], "base": [[-1, 0], [-1, 1]], "collector": [[1, -1], [0, -1]]}


class Branch(Settings):
    """Parts in series."""

    resistance: Annotated[float, NotNegative, Unit("ohm")] = 0.0
    inductance: Annotated[float, NotNegative, Unit("H")] = 0.0
    capacitance: Annotated[float, Positive, Unit("F")] | None = None

    def impedance(self, frequencies: Array) -> Array:
        jw = 2j * np.pi * frequencies
        return np.asarray(
            self.resistance + jw * self.inductance + (1 / (jw * self.capacitance) if self.capacitance else 0)
        )


class Embedding(Settings):
    common: Literal["emitter", "base", "collector"] = "emitter"
    """The lead to ground, taking the data to be in common emitter."""
    common_lead: Branch = Branch()
    """Series feedback: any of resistance, inductance and capacitance, in series."""
    input_lead: Branch = Branch()
    """In series with the input, with the same keys."""
    output_lead: Branch = Branch()
    """In series with the output, with the same keys."""
    feedback: Branch | None = None
    """Shunt feedback or neutralising, from output to input outside the leads, with the same keys."""

    @model_validator(mode="after")
    def _no_short(self) -> Self:
        if self.feedback == Branch():
            raise ValueError("feedback is a short circuit; give it a resistance, inductance or capacitance")
        return self

    def embedded(self, s: Array, frequencies: Array) -> Array:
        """Both S-matrices are against 50 ohm."""
        turn = np.array(_VOLTAGES[self.common], dtype=float)
        volts = turn @ (np.eye(2) + s)
        amperes = np.linalg.inv(turn).T @ (np.eye(2) - s) / SYSTEM_IMPEDANCE
        # Each lead, and which of the two ports' currents flow through it.
        for lead, ports in ((self.common_lead, [1, 1]), (self.input_lead, [1, 0]), (self.output_lead, [0, 1])):
            volts = volts + np.multiply.outer(lead.impedance(frequencies), np.outer(ports, ports)) @ amperes
        if self.feedback:
            amperes = amperes + np.multiply.outer(1 / self.feedback.impedance(frequencies), [[1, -1], [-1, 1]]) @ volts
        return over(volts - SYSTEM_IMPEDANCE * amperes, volts + SYSTEM_IMPEDANCE * amperes)


def determinant(matrices: Array) -> Array:
    return np.asarray(matrices[:, 0, 0] * matrices[:, 1, 1] - matrices[:, 0, 1] * matrices[:, 1, 0])


def over(top: Array, bottom: Array) -> Array:
    """`top` times the inverse of `bottom`. A singular one spoils only its own frequency."""
    adjugate = bottom[:, ::-1, ::-1].transpose(0, 2, 1) * [[1, -1], [-1, 1]]
    return np.asarray(top @ adjugate / determinant(bottom)[:, None, None])
