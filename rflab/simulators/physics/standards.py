"""The simulated calibration kit: terminations behind short air lines, none of them quite as drawn."""

import numpy as np

from rflab.core.arrays import Array
from rflab.simulators.physics.error_terms import within_circle

_PORT = 50.0
#: Each line's delay in s, its skin resistance at 1 GHz in ohm/s, and the limit of the standard's own flaw.
_BUILD = {"open": (30e-12, 2.2e9, 0.01), "short": (32e-12, 2.4e9, 0.01), "load": (0.0, 0.0, 0.005)}
STANDARDS = (*_BUILD, "nothing")


class Standards:
    def __init__(self, traits: np.random.Generator) -> None:
        self._flaws = dict(zip(_BUILD, within_circle(traits, (len(_BUILD),)), strict=True))

    def reflection(self, name: str, frequencies: Array) -> Array:
        jw = 2j * np.pi * frequencies
        if name == "nothing":
            fringe = jw * 20e-15 * _PORT
            return np.asarray((1 - fringe) / (1 + fringe))
        delay, skin, limit = _BUILD[name]
        ends: dict[str, tuple[Array | float, Array | float]] = {
            "open": (1.0, jw * (50e-15 - 300e-27 * frequencies)),
            "short": (jw * 2e-12, 1.0),
            "load": (_PORT, 1.0),
        }
        volts, amperes = ends[name]
        # The telegrapher's equations, for the whole of the line's R + jwL and jwC.
        series, shunt = (1 + 1j) * skin * delay * np.sqrt(frequencies / 1e9) + jw * delay * _PORT, jw * delay / _PORT
        angle = np.sqrt(series * shunt)
        along, across = np.cosh(angle), np.sinc(1j * angle / np.pi)
        volts, amperes = along * volts + across * series * amperes, along * amperes + across * shunt * volts
        flaw = limit * self._flaws[name] * np.exp(-jw * 2 * delay)
        return np.asarray((volts - _PORT * amperes) / (volts + _PORT * amperes) + flaw)
