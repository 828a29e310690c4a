"""A simulated instrument: bytes in, bytes out."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from rflab.core.registry import Registry
from rflab.core.settings import Settings
from rflab.simulators.world import World


class Simulator(ABC):
    #: The name of the driver that this stands in for.
    name: ClassVar[str]
    ending: ClassVar[bytes] = b"\n"
    #: Whether it is served on a serial line, and whether it is a turntable's controller.
    serial: ClassVar[bool] = False
    turns_table: ClassVar[bool] = False
    #: False for one that only the operator can reach.
    linked: ClassVar[bool] = True
    #: Options that describe the wiring, such as an amplifier, and so default to what the bench tells the driver.
    declared: ClassVar[tuple[str, ...]] = ()

    class Options(Settings):
        """The keys of [simulation.instruments.ROLE]: the truth, where the bench states only limits."""

    def __init__(self, world: World, role: str, options: Any) -> None:
        self.world, self.role, self.options = world, role, options
        self.noise = world.noise(role)
        #: A reply that another program asked for and never read. It comes just ahead of the next one.
        self.unread = b""
        self.build()
        self.power_on()

    def build(self) -> None:  # noqa: B027
        """Fix what no power cycle changes, such as this unit's own errors."""

    def power_on(self) -> None:  # noqa: B027
        """Take the settings that the instrument wakes up with."""

    def leave_used(self) -> None:  # noqa: B027
        """Take the most awkward state that another program could leave: other units, modes, triggers and formats."""

    def notice_opening(self) -> None:  # noqa: B027
        """A program has just opened the port or the connection."""

    def power_cycle(self) -> None:
        if self.turns_table:
            self.world.tables[self.role].stop()
        self.unread = b""
        self.power_on()

    def suffer_error(self) -> bool:
        """Have an internal fault, to be reported in the protocol's own way. False if it has no way."""
        return False

    def handle(self, task: str) -> str | None:
        """Do what the operator is asked to. Returns the answer, or None for a task that means nothing here."""
        return None

    def message_length(self, received: bytes) -> int:
        """How much of `received` is one whole message; 0 if more must come."""
        end = received.find(self.ending)
        return end + len(self.ending) if end >= 0 else 0

    @abstractmethod
    def respond(self, message: bytes) -> bytes:
        """Act on one message. The reply may be empty."""


SIMULATORS: Registry[Simulator] = Registry("simulator", Simulator, "rflab.simulators.instruments", "rflab.simulators")
