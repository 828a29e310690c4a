"""Gives a SCPI instrument the settings that a driver needs, and puts back those that it had."""

import re
from collections.abc import Callable
from typing import NamedTuple, Protocol

from rflab.core.errors import InstrumentError, LinkError
from rflab.drivers.interfaces.instrument import NO_VALUE
from rflab.drivers.links.link import Link

#: A reply that can be sent back as an argument: words and numbers, such as "ASC,+0".
_PLAIN_VALUE = re.compile(r"[\w.+\-, ]+")
_WORDS_FOR_NUMBERS = {"OFF": 0.0, "ON": 1.0, "INF": NO_VALUE}


class Need(NamedTuple):
    """One setting on which a reading or an output depends."""

    header: str
    value: str
    #: False where the old value could raise the output, and so would be a trap for whoever switches it on next.
    put_back: bool = True
    #: True where some models, or units without an option, lack it.
    optional: bool = False


class _Place(NamedTuple):
    header: str
    #: A list such as "(@2)", for an instrument that takes one.
    channels: str

    @property
    def query(self) -> str:
        return f"{self.header}? {self.channels}".rstrip()

    def command(self, value: str) -> str:
        return f"{self.header} {value},{self.channels}".rstrip(",")


class Driver(Protocol):
    """As much of `ScpiDriver` as is used here."""

    link: Link

    def send(self, *commands: str) -> None: ...

    def ask(self, query: str) -> str: ...

    def ask_if_known(self, query: str) -> str | None: ...


class FoundSettings:
    """It outlives the link, so after a retry it still holds what was there when the session began."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        #: In the order in which they were first seen.
        self._found: dict[_Place, str] = {}
        #: For those that are levels: how large a value is.
        self._sizes: dict[_Place, Callable[[float], float]] = {}

    @property
    def has_any(self) -> bool:
        return bool(self._found)

    def require(self, *needs: Need, channels: str = "") -> None:
        for need in needs:
            place = _Place(need.header, channels)
            present = self._read(place, need.optional)
            if present is None:
                continue
            if need.put_back:
                self._found.setdefault(place, present)
            if not is_same(present, need.value):
                self._driver.send(place.command(need.value))

    def remember(self, *headers: str, channels: str = "") -> None:
        """Note settings that the driver is about to change. The first to be noted is the last to be put back."""
        for place in (_Place(header, channels) for header in headers):
            if place not in self._found and (present := self._read(place)) is not None:
                self._found[place] = present

    def remember_level(self, header: str, size: Callable[[float], float] = abs, channels: str = "") -> None:
        """Note a level, which is put back only if that lowers it. For one in dBm, give `size=float`."""
        self.remember(header, channels=channels)
        self._sizes[_Place(header, channels)] = size

    def put_back(self) -> None:
        """Goes on past a setting that the instrument refuses, and raises at the end."""
        refusals = []
        for place, found in reversed(self._found.items()):
            try:
                if self._should_put_back(place, found):
                    # An infinite load or count is answered as 9.9E37, but must be set by name.
                    self._driver.send(place.command("INF" if is_same(found, "INF") else found))
            except LinkError:
                raise
            except InstrumentError as refusal:
                refusals.append(refusal)
        self._found.clear()
        if refusals:
            raise refusals[0]

    def _should_put_back(self, place: _Place, found: str) -> bool:
        present = self._driver.ask(place.query)
        if size := self._sizes.get(place):
            return size(self._driver.link.number(found)) < size(self._driver.link.number(present))
        return not is_same(present, found)

    def _read(self, place: _Place, optional: bool = False) -> str | None:
        reply = self._driver.ask_if_known(place.query) if optional else self._driver.ask(place.query)
        if reply is not None and not _PLAIN_VALUE.fullmatch(reply):
            raise self._driver.link.garbled(reply)
        return reply


def is_same(one: str, other: str) -> bool:
    """Whether two ways to write a setting mean the same, as "ON" and "+1" do."""
    return [_meaning(field) for field in one.split(",")] == [_meaning(field) for field in other.split(",")]


def _meaning(field: str) -> float | str:
    word = field.strip().upper()
    if word in _WORDS_FOR_NUMBERS:
        return _WORDS_FOR_NUMBERS[word]
    try:
        return min(float(word), NO_VALUE)
    except ValueError:
        return word
