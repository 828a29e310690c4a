"""What a driver talks through."""

import math
import re
from collections.abc import Callable

from rflab.core.errors import LinkError, RflabError, Unreachable
from rflab.core.record import Action, Tape
from rflab.drivers.links.port import MAX_REPLY_BYTES, Port

_MOST_STALE_LINES = 2000
#: What opening a port can answer. It is on the record, because drivers act on it and a replay has no port to ask.
_IN_STEP, _SERIAL, _NOT_CLEARED = b"", b"serial", b"not cleared"


class Link:
    """Lines and bytes over a port, all on the record.

    After a read that failed or made no sense the link closes and stays closed until it is opened again.
    So a late reply can never be taken for the answer to the next query.
    """

    def __init__(self, role: str, address: str, port: Port, tape: Tape, timeout: float) -> None:
        self._role, self._port, self._tape = role, port, tape
        self._label = f"{role} at {address}"
        self._last_sent = b""
        self.timeout = timeout
        self.is_open = self.is_serial = False
        #: Whether an old reply may still come after opening: on a serial line, or where a device clear failed.
        self.may_be_out_of_step = False

    def open(self) -> None:
        self.close()
        try:
            state = self._exchange(Action.OPEN, b"", self._open_port)
        except LinkError as error:
            raise Unreachable(str(error)) from error
        self.is_serial = state == _SERIAL
        self.may_be_out_of_step = state != _IN_STEP
        self.is_open = True

    def _open_port(self) -> bytes:
        self._port.open(self.timeout)
        if self._port.is_serial:
            return _SERIAL
        return _NOT_CLEARED if self._port.clear_failed else _IN_STEP

    def close(self) -> None:
        self.is_open = False
        self._port.close()

    def write(self, line: str, ending: str = "\n") -> None:
        self.write_bytes((line + ending).encode("ascii"))

    def write_bytes(self, data: bytes) -> None:
        self._last_sent = data
        self._exchange(Action.WRITE, data, lambda: self._port.write(data))

    def read_line(self, ending: str = "\n", wait: float = 0.0) -> str:
        """One line of plain text, stripped. `wait` is time that the instrument needs on top of the timeout."""
        line = self.read_until(ending.encode("ascii"), wait)[: -len(ending)].decode("latin-1").strip(" \t\r\n")
        if not (line.isascii() and line.replace("\t", "").isprintable()):
            raise self.garbled(line)
        return line

    def read_until(self, ending: bytes, wait: float = 0.0) -> bytes:
        return self._read(ending, wait, lambda: self._port.read_until(ending, self.timeout + wait))

    def read_bytes(self, count: int, wait: float = 0.0) -> bytes:
        if count > MAX_REPLY_BYTES:
            raise self.garbled(f"a block of {count} bytes")
        return self._read(b"%d" % count, wait, lambda: self._port.read_exactly(count, self.timeout + wait))

    def query(self, line: str, wait: float = 0.0) -> str:
        self.write(line)
        return self.read_line(wait=wait)

    def skip_to(self, wanted: str, ending: str = "\n") -> str:
        """Pass over stale replies, up to the first that ends in the pattern `wanted`.

        An instrument answers in order, so all that follows is in step again.
        """
        for _ in range(_MOST_STALE_LINES):
            line = self.read_until(ending.encode("ascii"))[: -len(ending)].decode("latin-1").strip()
            if found := re.search(f"(?:{wanted})$", line, re.IGNORECASE):
                return found[0]
        raise self.garbled(line)

    def number(self, reply: str) -> float:
        """`reply` as a finite number."""
        try:
            value = float(reply)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or "_" in reply:
            raise self.garbled(reply)
        return value

    def garbled(self, reply: object) -> LinkError:
        """The error to raise for a reply that makes no sense. Closes the link, which may be out of step."""
        self.close()
        return LinkError(f"{self._label}: unreadable reply {reply!a:.80}{self._after()}")

    def _after(self) -> str:
        return f" after {self._last_sent.decode('latin-1').strip()!a:.60}" if self._last_sent else ""

    def _read(self, wanted: bytes, wait: float, perform: Callable[[], bytes]) -> bytes:
        self._tape.working_role = self._role if wait > 0 else None
        try:
            return self._exchange(Action.READ, wanted, perform)
        finally:
            self._tape.working_role = None

    def _exchange(self, action: Action, sent: bytes, perform: Callable[[], bytes | None]) -> bytes:
        if action != Action.OPEN and not self.is_open:
            raise LinkError(f"{self._label}: the connection is closed")
        try:
            return self._tape.exchange(self._role, action, sent, lambda: perform() or b"")
        except RflabError as error:
            self.close()
            raise type(error)(f"{self._label}: {error}{'' if action == Action.OPEN else self._after()}") from error
        except KeyboardInterrupt:
            if action != Action.WRITE:
                self.close()
            raise
