from typing import Annotated, Literal

import numpy as np

from rflab.core.arrays import Array
from rflab.core.settings import Amperes, Hertz, NotNegative, Ohms, Unit
from rflab.simulators.physics.two_port import TwoPort

_PORT, _THERMAL_VOLTS, _BETA, _EARLY_VOLTS = 50.0, 0.02585, 90.0, 30.0
_SPREADING, _COLLECTOR_BASE, _COLLECTOR_EMITTER = 12.0, 0.6e-12, 0.3e-12
_BASE, _COLLECTOR, _EMITTER, _JUNCTION = range(4)
#: The input, the output and the common lead.
_LEADS = {
    "emitter": (_BASE, _COLLECTOR, _EMITTER),
    "base": (_EMITTER, _COLLECTOR, _BASE),
    "collector": (_BASE, _EMITTER, _COLLECTOR),
}


class Transistor(TwoPort):
    """A small-signal stage: the hybrid-pi circuit of a bipolar transistor, solved node by node."""

    name = "transistor"

    class Options(TwoPort.Options):
        current: Amperes = 0.01
        transit_frequency: Hertz = 4e9
        common: Literal["emitter", "base", "collector"] = "emitter"
        common_inductance: Annotated[float, NotNegative, Unit("H")] = 0.0
        feedback_resistance: Ohms | None = None
        """From the output to the input."""

    options: Options

    def own_scattering(self, frequencies: Array) -> Array:
        stage, jw = self.options, 2j * np.pi * frequencies
        first, second, common = _LEADS[stage.common]
        slope = stage.current / _THERMAL_VOLTS
        # The fifth unknown is the current in the common lead, so that its inductance may be zero.
        matrix = np.zeros((len(frequencies), 5, 5), dtype=complex)
        branches: list[tuple[int, int, Array | float]] = [
            (_BASE, _JUNCTION, 1 / _SPREADING),
            (_JUNCTION, _EMITTER, slope * (1 / _BETA + 1j * frequencies / stage.transit_frequency)),
            (_JUNCTION, _COLLECTOR, jw * _COLLECTOR_BASE),
            (_COLLECTOR, _EMITTER, stage.current / _EARLY_VOLTS + jw * _COLLECTOR_EMITTER),
            (first, second, 1 / (stage.feedback_resistance or np.inf)),
        ]
        for one, other, admittance in branches:
            matrix += np.multiply.outer(admittance, np.outer(_across(one, other), _across(one, other)))
        matrix += slope * np.outer(_across(_COLLECTOR, _EMITTER), _across(_JUNCTION, _EMITTER))
        matrix[:, common, 4] = matrix[:, 4, common] = 1
        matrix[:, 4, 4] = -jw * stage.common_inductance
        ports = [first, second]
        matrix[:, ports, ports] += 1 / _PORT
        return np.asarray(2 / _PORT * np.linalg.inv(matrix)[:, ports][:, :, ports] - np.eye(2))


def _across(plus: int, minus: int) -> Array:
    return np.asarray(np.eye(5)[plus] - np.eye(5)[minus])
