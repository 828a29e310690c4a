"""A device under test. It overrides those of its `Terminals` that are connected."""

from typing import Any

from rflab.core.registry import Registry
from rflab.core.settings import Settings
from rflab.simulators.terminals import Terminals
from rflab.simulators.world import World


class Device(Terminals):
    class Options(Settings):
        """The keys of [simulation.parameters]."""

    def __init__(self, world: World, options: Any) -> None:
        self.world, self.options = world, options


DEVICES: Registry[Device] = Registry("simulated device", Device, "rflab.simulators.devices", "rflab.devices")
