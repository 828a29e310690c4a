"""A device under test. It answers only for the instruments that can be connected to it."""

from typing import Any, ClassVar

import numpy as np

from rflab.core.arrays import Array
from rflab.core.registry import Registry
from rflab.core.settings import Settings
from rflab.simulators.world import World


class Device:
    #: Its name in a bench file's [simulation].
    name: ClassVar[str]

    class Options(Settings):
        """The keys of [simulation.parameters]."""

    def __init__(self, world: World, options: Any) -> None:
        self.world, self.options = world, options

    def scattering(self, frequencies: Array) -> Array:
        """The true S-matrix now, shaped (frequency, 2, 2). By default both ports are open."""
        return np.tile(np.eye(2, dtype=complex), (len(frequencies), 1, 1))

    def handle(self, task: str) -> str | None:
        """Do what the operator is asked to. Returns the answer, or None for a task that means nothing here."""
        return None


DEVICES: Registry[Device] = Registry("simulated device", Device, "rflab.simulators.devices", "rflab.devices")
