"""Faults on purpose: [[simulation.faults]] in a bench file."""

import math
from collections.abc import Container, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rflab.core.settings import Count, Number, Seconds, Settings
from rflab.simulators.instrument import Simulator
from rflab.simulators.world import World

Kind = Literal["late", "truncated", "garbled", "dropped", "error", "power-cycle", "stall", "limit-switch"]
#: How long an instrument is deaf after its power returns.
_BOOT_TIME = 0.9
#: Line noise. Like real noise at a wrong moment it adds bytes, and they are seldom text.
_NOISE = b"\xfe\x9c\xe1"


class Fault(Settings):
    kind: Kind
    role: str | None = None
    """By default, whichever instrument's turn it is."""
    at: Seconds | None = None
    """Once, at the first chance from this time on the bench's clock."""
    rate: Annotated[Number, Field(gt=0, le=1)] | None = None
    """The chance for each message, drawn from the seed."""
    limit: Count | None = None
    """With a rate: at most this many times in a session."""

    @model_validator(mode="after")
    def _one_trigger(self) -> Self:
        if (self.at is None) == (self.rate is None):
            raise ValueError("give either at or rate")
        return self


class Dropped(ConnectionError):
    """The connection breaks off here."""


class Saboteur:
    """Stands between each simulator and its line, and strikes as the bench file says."""

    def __init__(self, world: World, faults: Sequence[Fault]) -> None:
        self._world, self._noise = world, world.noise("faults")
        # A resumed run starts later on the clock, and what was due before then is past.
        self._faults = [fault for fault in faults if fault.at is None or fault.at >= world.clock.now()]
        self._left = [1 if fault.at is not None else fault.limit or math.inf for fault in self._faults]
        self._deaf_until: dict[str, float] = {}
        #: The time, role and kind of each fault that has struck.
        self.struck: list[tuple[float, str, Kind]] = []

    def respond(self, simulator: Simulator, message: bytes) -> tuple[bytes, bool]:
        """The reply, and whether it is late: held back until the worst moment, just ahead of the next one."""
        if not self._faults:
            return simulator.respond(message), False
        self._before(simulator)
        reply = simulator.respond(message)
        kind = self._due(simulator, ("late", "truncated", "garbled")) if reply else None
        if kind in ("truncated", "garbled"):
            place = int(self._noise.integers(len(reply)))
            reply = reply[:place] + (_NOISE + reply[place:] if kind == "garbled" else b"")
        return reply, kind == "late"

    def _before(self, simulator: Simulator) -> None:
        now = self._world.clock.now()
        if now < self._deaf_until.get(simulator.role, -math.inf):
            raise Dropped
        turning = simulator.turns_table and self._world.tables[simulator.role].moving
        kind = self._due(simulator, ("dropped", "error", "power-cycle", *(("stall", "limit-switch") * turning)))
        if kind == "power-cycle":
            simulator.power_cycle()
            self._deaf_until[simulator.role] = now + _BOOT_TIME
        if kind in ("stall", "limit-switch"):
            self._world.tables[simulator.role].jam(kind)
        elif kind and not (kind == "error" and simulator.suffer_error()):
            raise Dropped

    def _due(self, simulator: Simulator, kinds: Container[str]) -> Kind | None:
        now = self._world.clock.now()
        for i, fault in enumerate(self._faults):
            if fault.kind not in kinds or fault.role not in (None, simulator.role) or not self._left[i]:
                continue
            if self._noise.random() < fault.rate if fault.rate else now >= (fault.at or 0.0):
                self._left[i] -= 1
                self.struck.append((now, simulator.role, fault.kind))
                return fault.kind
        return None
