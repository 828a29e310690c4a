"""A device between the analyser's two leads, which the operator can swap for a through."""

from abc import ABC, abstractmethod

import numpy as np

from rflab.core.arrays import Array, from_db
from rflab.core.settings import DecibelSpan
from rflab.simulators.device import Device
from rflab.simulators.world import World

_THROUGH = np.array([[0, 1], [1, 0]], dtype=complex)


class TwoPort(Device, ABC):
    class Options(Device.Options):
        connector_repeatability: DecibelSpan = 0.01
        """The standard deviation of the level from one connection to the next."""

    options: Options

    def __init__(self, world: World, options: Options) -> None:
        super().__init__(world, options)
        self._hands = world.noise("connectors")
        self._through, self._contact = False, 1.0

    @abstractmethod
    def own_scattering(self, frequencies: Array) -> Array:
        """The true S-matrix of the device itself, whatever is connected."""

    def scattering(self, frequencies: Array) -> Array:
        s = np.tile(_THROUGH, (len(frequencies), 1, 1)) if self._through else self.own_scattering(frequencies)
        return np.asarray(s * np.where(_THROUGH, self._contact, 1.0))

    def handle(self, task: str) -> str | None:
        if task not in ("connect through", "connect device"):
            return None
        self._through = task == "connect through"
        self._contact = float(from_db(self._hands.normal(0, self.options.connector_repeatability)))
        return ""
