"""The tape of a live run, which also decides when a signal may take effect."""

import struct
from collections.abc import Callable

from rflab.core.clock import Clock
from rflab.core.errors import InputError, InstrumentError, Interrupted, LinkError, RflabError
from rflab.core.operator import Operator
from rflab.core.record import Action, Exchange, Outcome, Tape, encode

#: Most specific first.
ERRORS: dict[Outcome, type[RflabError]] = {
    Outcome.LINK_ERROR: LinkError,
    Outcome.INPUT_ERROR: InputError,
    Outcome.INSTRUMENT_ERROR: InstrumentError,
}
_IDLE = (Action.SLEEP, Action.ASK)
_SECONDS = struct.Struct("<d")


class Recorder(Tape):
    def __init__(self) -> None:
        self._exchanges: list[Exchange] = []
        self._signal: int | None = None
        self._busy_with: Action | None = None
        self._ignoring = False

    def interrupt(self, signal: int) -> None:
        """Called by a signal handler.

        A wait ends at once. A query is left to finish, unless this is the second signal, and the run
        stops before the next command. A commit is never cut.
        """
        if self._ignoring:
            return
        insisting, self._signal = self._signal is not None, signal
        if self._busy_with in _IDLE or (insisting and self._busy_with is not None):
            self._busy_with = None
            raise Interrupted(signal)

    @property
    def has_pending_signal(self) -> bool:
        return self._signal is not None and not self._ignoring

    @property
    def is_exchanging(self) -> bool:
        return self._busy_with is not None

    def ignore_signals(self) -> None:
        self._ignoring = True

    def exchange(self, channel: str, action: Action, sent: bytes, perform: Callable[[], bytes]) -> bytes:
        try:
            self._busy_with = action
            if self._signal and not self._ignoring and action not in (Action.READ, Action.NOW):
                raise Interrupted(self._signal)
            received = perform()
            self._busy_with = None
        except Interrupted as stop:
            self._busy_with, self._ignoring = None, True
            self._exchanges.append(Exchange(channel, action, sent, b"%d" % stop.signal, Outcome.SIGNAL))
            raise
        except (InputError, InstrumentError) as error:
            self._busy_with = None
            outcome = next(outcome for outcome, kind in ERRORS.items() if isinstance(error, kind))
            self._exchanges.append(Exchange(channel, action, sent, str(error).encode(), outcome))
            raise
        self._exchanges.append(Exchange(channel, action, sent, received))
        return received

    def cut(self) -> bytes:
        exchanges, self._exchanges = self._exchanges, []
        return encode(exchanges)


class TapedClock:
    def __init__(self, clock: Clock, tape: Tape) -> None:
        self._clock, self._tape = clock, tape

    def now(self) -> float:
        reading = self._tape.exchange("clock", Action.NOW, b"", lambda: _SECONDS.pack(self._clock.now()))
        return float(_SECONDS.unpack(reading)[0])

    def sleep(self, seconds: float) -> None:
        def wait() -> bytes:
            self._clock.sleep(max(seconds, 0.0))
            return b""

        # Rounded, so that a computed wait replays on a machine whose last bits differ.
        self._tape.exchange("clock", Action.SLEEP, b"%.6g" % seconds, wait)


class TapedOperator:
    def __init__(self, operator: Operator, tape: Tape) -> None:
        self._operator, self._tape = operator, tape

    def ask(self, question: str, task: str = "") -> str:
        def ask() -> bytes:
            return self._operator.ask(question, task).encode(errors="replace")

        # The task stands for the question, so that better wording does not spoil old records.
        return self._tape.exchange("operator", Action.ASK, (task or question).encode(), ask).decode()

    def tell(self, message: str, task: str = "") -> None:
        def tell() -> bytes:
            self._operator.tell(message, task)
            return b""

        self._tape.exchange("operator", Action.TELL, (task or message).encode(), tell)
