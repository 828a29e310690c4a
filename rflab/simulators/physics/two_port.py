"""A device between the analyser's two leads, which the operator can swap for a through or a standard."""

from abc import ABC, abstractmethod

import numpy as np

from rflab.core.arrays import DB_PER_NEPER, Array, from_db
from rflab.core.settings import DecibelSpan
from rflab.simulators.device import Device
from rflab.simulators.physics.standards import STANDARDS, Standards
from rflab.simulators.world import World

_THROUGH = np.array([[0, 1], [1, 0]], dtype=complex)
#: What each task leaves on the two leads.
_TERMINATIONS = {f"connect {name} 1": (name, "nothing") for name in STANDARDS}
_TERMINATIONS |= {f"connect {name} 2": ("nothing", name) for name in STANDARDS}
_TERMINATIONS["connect isolation"] = ("load", "load")


class TwoPort(Device, ABC):
    class Options(Device.Options):
        connector_repeatability: DecibelSpan = 0.01
        """The standard deviation of the level from one connection to the next."""

    options: Options

    def __init__(self, world: World, options: Options) -> None:
        super().__init__(world, options)
        self._hands, self._seating = world.noise("connectors"), world.noise("connector reflections")
        self._kit = Standards(world.traits("calibration kit"))
        self._task, self._contact, self._echoes = "connect device", 1.0, np.zeros(2, dtype=complex)

    @abstractmethod
    def own_scattering(self, frequencies: Array) -> Array:
        """The true S-matrix of the device itself, whatever is connected."""

    def scattering(self, frequencies: Array) -> Array:
        return np.asarray(self._connected(frequencies) * np.where(_THROUGH, self._contact, 1.0) + np.diag(self._echoes))

    def _connected(self, frequencies: Array) -> Array:
        if self._task == "connect device":
            return self.own_scattering(frequencies)
        if self._task == "connect through":
            return np.tile(_THROUGH, (len(frequencies), 1, 1))
        ends = np.column_stack([self._kit.reflection(name, frequencies) for name in _TERMINATIONS[self._task]])
        return np.asarray(ends[:, :, None] * np.eye(2))

    def handle(self, task: str) -> str | None:
        if task not in ("connect through", "connect device", *_TERMINATIONS):
            return None
        self._task, scatter = task, self.options.connector_repeatability
        self._contact = float(from_db(self._hands.normal(0, scatter)))
        # A contact reflects about as much as it takes from the transmission, and there are two.
        self._echoes = self._seating.normal(0, scatter / DB_PER_NEPER / 2, 4).view(complex)
        return ""
