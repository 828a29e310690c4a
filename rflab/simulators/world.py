"""What the simulated instruments share."""

import threading
import zlib
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rflab.core.clock import Clock
from rflab.simulators.physics.rotator import Rotator
from rflab.simulators.terminals import Terminals


@dataclass(frozen=True)
class Carrier:
    frequency: float
    power: float


@dataclass(frozen=True)
class Drive:
    """What a function generator puts out, behind its 50 ohm."""

    frequency: float
    #: Peak volts, with nothing connected.
    amplitude: float
    offset: float = 0.0
    shape: Literal["sine", "square"] = "sine"
    resistance: float = 50.0


class World:
    """The seed fixes what the bench is: each instrument's own errors. The episode fixes the noise of one sitting."""

    device: Terminals

    def __init__(self, clock: Clock, seed: int, episode: str = "") -> None:
        self.clock = clock
        self.seed, self._episode = seed, episode
        #: Held while an instrument acts, since each connection has its own thread.
        self.lock = threading.RLock()
        self.table = Rotator(clock, Rotator.Options(), self.noise("table"))
        #: Every rotator by its role; `table` is the one that the device stands on.
        self.tables: dict[str, Rotator] = {}
        #: What the RF generator is putting out.
        self.carrier: Carrier | None = None
        #: What the function generator is putting out; change it with `set_drive`.
        self.drive: Drive | None = None
        #: What a second function generator, in the role "carrier_generator", is putting out.
        self.carrier_drive: Drive | None = None
        #: The current that flows from the DC source in each role; change it with `set_current`.
        self.currents: dict[str, float] = {}

    def add_table(self, role: str, table: Rotator) -> Rotator:
        self.tables[role] = table
        if role not in ("tilt", "polariser"):
            self.table = table
        return table

    def set_drive(self, drive: Drive | None) -> None:
        self.device.catch_up()
        self.drive = drive

    def set_current(self, role: str, current: float) -> None:
        self.device.catch_up()
        self.currents[role] = current

    def traits(self, name: str) -> np.random.Generator:
        """Random numbers that are the same whenever this seed is used."""
        return np.random.default_rng([self.seed, zlib.crc32(name.encode())])

    def noise(self, name: str) -> np.random.Generator:
        """Random numbers that are new in each episode."""
        return self.traits(f"{name} in episode {self._episode}")

    def wait_until(self, moment: float) -> None:
        """Let time pass for an instrument that holds the lock, without holding up the others."""
        self.lock.release()
        try:
            self.clock.sleep(max(moment - self.clock.now(), 0.0))
        finally:
            self.lock.acquire()
