"""What a check is, and those that every instrument gets."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from rflab.core.errors import InputError, TransientError, Unreachable
from rflab.drivers.interfaces import Instrument
from rflab.procedures import safety

Kind = TypeVar("Kind", bound=Instrument)
#: Seconds for an instrument to drop one connection before it is offered the next.
_PAUSE = 1.0


class Failed(Exception):
    """The instrument or its driver broke the contract. The text says how."""


class Skipped(Exception):
    """The check cannot be made, or cannot tell. The text says why."""


@dataclass(frozen=True)
class Check:
    #: Files that were sent in hold it, so it never changes.
    name: str
    method: Callable[[Any], None]
    #: Whether it may move or radiate, and so needs a yes.
    acts: bool = False
    #: An earlier check that must have passed.
    needs: "Check | None" = None


def check(name: str, acts: bool = False, needs: Check | None = None) -> Callable[[Callable[[Any], None]], Check]:
    """Makes a method of `Checks` into a check. It passes unless it raises."""
    return lambda method: Check(name, method, acts, needs)


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Failed(otherwise)


def within(value: float, limits: tuple[float, float]) -> float:
    return min(max(value, limits[0]), limits[1])


class Checks(Generic[Kind]):
    """The checks of one instrument. A subclass adds those of one interface, which run in the order written.

    Like a driver, they reach the outside only through the instrument and its clock, so that they replay.
    A change to what they send or conclude needs a correction that names "checks KIND".
    """

    def __init__(self, instrument: Kind, bench: Mapping[str, Instrument], identities: dict[str, str]) -> None:
        """The checks of one bench share `identities`, which has each role that has been recognised."""
        self.instrument, self.bench, self._identities = instrument, bench, identities
        #: The numbers that the check under way has read. A replay must read the same.
        self.readings: dict[str, list[float]] = {}

    @property
    def identity(self) -> str | None:
        return self._identities.get(self.instrument.role)

    @classmethod
    def of_the_interface(cls) -> list[Check]:
        owners = [owner for owner in reversed(cls.__mro__) if owner is not Checks]
        return [member for owner in owners for member in vars(owner).values() if isinstance(member, Check)]

    def announcement(self) -> str:
        """Just what the checks that act will do. Sends nothing. Raises InputError if the limits leave no room."""
        raise NotImplementedError

    def note(self, name: str, *values: float) -> None:
        self.readings[name] = [float(f"{value:.7g}") for value in values if math.isfinite(value)]

    def require_refusals(self, requests: Mapping[str, tuple[float | None, Callable[[float], object]]]) -> None:
        """Each request has a limit, if there is one, and a call that must refuse to go beyond it.

        Only calls that send nothing belong here: the real request would be the very thing that the limit forbids.
        """
        stated = {what: (limit, ask) for what, (limit, ask) in requests.items() if limit is not None}
        finite = {what: (limit, ask) for what, (limit, ask) in stated.items() if math.isfinite(limit)}
        if not finite:
            raise Skipped("neither the bench nor the driver states a limit")
        for what, (limit, ask) in finite.items():
            self.note(what, limit)
            try:
                ask(limit + abs(limit) / 10 + 1e-6)
            except InputError:
                continue
            raise Failed(f"it would go beyond its {what}, {limit:g}")

    def secure(self) -> str | None:
        """Make it safe, with its parts. Returns why not, if it would not be."""
        parts = [getattr(self.instrument, key) for key in self.instrument.parts]
        failures = safety.make_safe([*parts, self.instrument], self._identities)
        return "; ".join(failures.values()) or None

    def _connect(self) -> str:
        """With one more try, as a run has."""
        try:
            return self.instrument.connect()
        except Unreachable:
            raise
        except TransientError:
            self.note("tries", 2)
            self.instrument.disconnect()
            self.instrument.clock.sleep(_PAUSE)
            return self.instrument.connect()

    @check("says what it is")
    def identifies(self) -> None:
        identity = self._connect()
        require(isinstance(identity, str) and identity.strip(), "its driver's identify() returned no text")
        self._identities[self.instrument.role] = identity

    @check("answers alike on a new connection")
    def reconnects(self) -> None:
        # A run does this after a fault, and the watchdog after a crash.
        self.instrument.disconnect()
        self.instrument.clock.sleep(_PAUSE)
        try:
            identity = self._connect()
            require(identity == self.identity, f"it was '{self.identity}', and is now '{identity}'")
        except Exception:
            # Whatever is there now gets no command until it has been recognised.
            self.instrument.disconnect()
            raise

    @check("is made safe")
    def becomes_safe(self) -> None:
        self.instrument.make_safe()

    @check("is left safe")
    def is_left_safe(self) -> None:
        if reason := self.secure():
            raise Failed(reason)

    @check("takes its own settings back")
    def puts_back(self) -> None:
        if warnings := safety.put_back([self.instrument]):
            raise Failed(warnings[0])
