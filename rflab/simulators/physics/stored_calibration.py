"""A calibration that an analyser with one driven port keeps itself, made with ideal standards at its leads' ends."""

import numpy as np

from rflab.core.arrays import Array
from rflab.simulators.physics.receiver import Receiver

_LOAD, _OPEN, _SHORT = np.zeros((2, 2)), np.eye(2), -np.eye(2)
_THROUGH = np.array([[0, 1], [1, 0]])


class StoredCalibration:
    """A reflection G reads as directivity + tracking G / (1 - source_match G)."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver

    def reflection(self, raw: Array, frequencies: Array) -> Array:
        directivity, source_match, tracking = self._port_terms(frequencies)
        return np.asarray((raw - directivity) / (tracking + source_match * (raw - directivity)))

    def transmission(self, raw: Array, frequencies: Array) -> Array:
        isolation = self._reading(_LOAD, "S21", frequencies)
        return np.asarray((raw - isolation) / (self._reading(_THROUGH, "S21", frequencies) - isolation))

    def enhancement(self, s11: Array, frequencies: Array) -> Array:
        """The further factor on S21 of an "enhanced response", which takes out the echo between source and device."""
        _, source_match, _ = self._port_terms(frequencies)
        return np.asarray(1 - source_match * s11)

    def _port_terms(self, frequencies: Array) -> tuple[Array, Array, Array]:
        directivity = self._reading(_LOAD, "S11", frequencies)
        opened = self._reading(_OPEN, "S11", frequencies) - directivity
        shorted = self._reading(_SHORT, "S11", frequencies) - directivity
        source_match = (opened + shorted) / (opened - shorted)
        return directivity, source_match, opened * (1 - source_match)

    def _reading(self, standard: Array, parameter: str, frequencies: Array) -> Array:
        return self._receiver.seen(np.tile(standard, (len(frequencies), 1, 1)), parameter, frequencies)
