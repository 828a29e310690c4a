"""What the simulated instruments share."""

import threading
import zlib
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rflab.core.clock import Clock
from rflab.simulators.rotator import Rotator

if TYPE_CHECKING:
    from rflab.simulators.device import Device


@dataclass(frozen=True)
class Carrier:
    frequency: float
    power: float


class World:
    """The seed fixes what the bench is: each instrument's own errors. The episode fixes the noise of one sitting."""

    device: "Device"

    def __init__(self, clock: Clock, seed: int, episode: str = "") -> None:
        self.clock = clock
        self._seed, self._episode = seed, episode
        #: Held while an instrument acts, since each connection has its own thread.
        self.lock = threading.RLock()
        self.table = Rotator(clock, Rotator.Options(), self.noise("table"))
        #: What the RF generator is putting out.
        self.carrier: Carrier | None = None

    def traits(self, name: str) -> np.random.Generator:
        """Random numbers that are the same whenever this seed is used."""
        return np.random.default_rng([self._seed, zlib.crc32(name.encode())])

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
