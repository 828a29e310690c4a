"""The tape of a replay: it answers from the record and touches nothing outside."""

from collections.abc import Callable, Iterable, Iterator
from typing import NoReturn

from rflab.core.errors import Interrupted
from rflab.core.packing import Damaged
from rflab.core.record import Action, Exchange, Outcome, Tape, decode, encode
from rflab.drivers.links.recording import ERRORS


class Diverged(BaseException):
    """The replay left the record. No `Exception`, so that no driver or retry can swallow it."""


class RecordEnded(BaseException):
    """The record stops here, as it does when the process was killed."""


class Player(Tape):
    def __init__(self, records: Iterable[bytes], played: int = 0) -> None:
        self._upcoming: Iterator[Exchange] = (exchange for record in records for exchange in decode(record))
        self._since_cut: list[Exchange] = []
        self._stop: BaseException | None = None
        self.played = played

    def exchange(self, channel: str, action: Action, sent: bytes, perform: Callable[[], bytes]) -> bytes:
        recorded = self._next()
        if recorded[:3] != (channel, action, sent):
            self.diverge(
                f"exchange {self.played} differs: recorded {_describe(recorded)}, "
                f"but now {_describe(Exchange(channel, action, sent))}"
            )
        self._since_cut.append(recorded)
        if recorded.outcome == Outcome.SIGNAL:
            raise Interrupted(int(recorded.received))
        if recorded.outcome != Outcome.DONE:
            raise ERRORS[recorded.outcome](recorded.received.decode())
        return recorded.received

    def cut(self) -> bytes:
        exchanges, self._since_cut = self._since_cut, []
        return encode(exchanges)

    def ignore_signals(self) -> None:
        """The record already says where a signal took effect."""

    def diverge(self, difference: str) -> NoReturn:
        self._halt(Diverged(difference))

    def _halt(self, reason: BaseException) -> NoReturn:
        # The engine goes on to make the bench safe; what counts is the first reason.
        self._stop = self._stop or reason
        raise self._stop

    def _next(self) -> Exchange:
        if self._stop:
            raise self._stop
        try:
            recorded = next(self._upcoming)
        except StopIteration:
            self._halt(RecordEnded())
        except Damaged as damage:
            self.diverge(f"exchange {self.played + 1} of the record is damaged: {damage}")
        self.played += 1
        return recorded


def _describe(exchange: Exchange) -> str:
    text = f" {exchange.sent.decode('latin-1').rstrip()!a:.80}" if exchange.sent.strip() else ""
    return f"{exchange.channel} {exchange.action.name.lower()}{text}"
