"""The record of a run: every exchange with the world outside, in order.

Links, the clock and the operator all pass through a `Tape`. While measuring, it does the thing and
notes it; in a replay it only hands back what was noted.
"""

import struct
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

from rflab.core.packing import Damaged


class Action(IntEnum):
    """The numbers are stored: add to them, never change them."""

    OPEN = 1
    WRITE = 2
    READ = 3
    NOW = 4
    SLEEP = 5
    ASK = 6
    TELL = 7


class Outcome(IntEnum):
    """How an exchange ended. Unless it is `DONE`, `received` holds the message or the signal's number."""

    DONE = 0
    LINK_ERROR = 1
    SIGNAL = 2
    INPUT_ERROR = 3
    INSTRUMENT_ERROR = 4


class Exchange(NamedTuple):
    channel: str
    action: Action
    sent: bytes
    received: bytes = b""
    outcome: Outcome = Outcome.DONE


class Tape(ABC):
    #: The role whose reply is awaited, if its driver has said that it needs time, as for a sweep.
    working_role: str | None = None

    @abstractmethod
    def exchange(self, channel: str, action: Action, sent: bytes, perform: Callable[[], bytes]) -> bytes:
        """What `perform` gives, or gave when this was recorded."""

    @abstractmethod
    def cut(self) -> bytes:
        """The exchanges since the last cut, encoded."""

    @abstractmethod
    def ignore_signals(self) -> None:
        """From here on nothing interrupts: the bench is being made safe."""


_CHECKSUM = struct.Struct("<I")
_HEAD = struct.Struct("<BBBII")


def encode(exchanges: Iterable[Exchange]) -> bytes:
    """Each exchange has a checksum of its own, so damage can be pinned to one."""
    parts = []
    for channel, action, sent, received, outcome in exchanges:
        name = channel.encode()
        body = b"".join([_HEAD.pack(action, outcome, len(name), len(sent), len(received)), name, sent, received])
        parts += [_CHECKSUM.pack(zlib.crc32(body)), body]
    return b"".join(parts)


def decode(record: bytes) -> Iterator[Exchange]:
    """Raises `Damaged` on reaching the first exchange that is not whole."""
    at = 0
    while at < len(record):
        try:
            (checksum,) = _CHECKSUM.unpack_from(record, at)
            start = at + _CHECKSUM.size
            action, outcome, name_size, sent_size, received_size = _HEAD.unpack_from(record, start)
            name = start + _HEAD.size
            sent = name + name_size
            received = sent + sent_size
            at = received + received_size
            if at > len(record) or zlib.crc32(record[start:at]) != checksum:
                raise ValueError("its checksum is wrong")
            channel = record[name:sent].decode()
            found = Exchange(channel, Action(action), record[sent:received], record[received:at], Outcome(outcome))
        except (ValueError, struct.error) as error:
            raise Damaged(str(error)) from None
        yield found


def long_replies(record: bytes, least: int) -> Iterator[tuple[int, int]]:
    """The start and end, within a sound record, of each reply of at least that many bytes."""
    at = 0
    while at < len(record):
        _, _, name_size, sent_size, received_size = _HEAD.unpack_from(record, at + _CHECKSUM.size)
        at += _CHECKSUM.size + _HEAD.size + name_size + sent_size + received_size
        if received_size >= least:
            yield at - received_size, at
