import math
import re

from rflab.core.settings import Degrees
from rflab.simulators.protocols.table_controller import TableController

#: Bits of *ESR?, and of ERR?.
_DEVICE_ERROR, _NOT_EXECUTED, _NOT_UNDERSTOOD, _POWER_ON = 8, 16, 32, 128
_JAMS = {"stall": 1 << 2, "limit-switch": 1 << 5}
_LINK_LOST = 1 << 7


class Ets2090(TableController):
    """An ETS-Lindgren 2090 with a turntable. It keeps its position through a power cycle, but not its tenths.

    Source: the 2090's manual, revision G (399199), appendix A.
    """

    name = "ets-2090"

    class Options(TableController.Options):
        lower_limit: Degrees = -200.0
        upper_limit: Degrees = 400.0
        identity: str = "EMCO,2090-TT,SIMULATED,REV 3.11"

    def power_on(self) -> None:
        self._tenths, self._events, self._clockwise = False, _POWER_ON, True
        self.errors = 0

    def leave_used(self) -> None:
        """In whole degrees and on the move, with an old error and a refused command on its registers."""
        super().leave_used()
        self._tenths, self._events = False, _DEVICE_ERROR | _NOT_UNDERSTOOD
        self.errors = _JAMS["limit-switch"]
        self.unread = b"137\n"

    def suffer_error(self) -> bool:
        self._fail(_LINK_LOST)
        return True

    def respond(self, message: bytes) -> bytes:
        if self._table.jammed:
            self._fail(_JAMS[self._table.jammed])
        command = message.decode("latin-1").strip().upper()
        if command.endswith("?") and (reply := self._query(command)) is not None:
            return f"{reply}\n".encode()
        self._obey(command)
        return b""

    def _query(self, query: str) -> str | int | None:
        angles = {"CP?": self._table.position, "CL?": self.options.lower_limit, "WL?": self.options.upper_limit}
        if query in angles:
            return f"{angles[query]:.1f}" if self._tenths else math.trunc(angles[query])
        reply: str | int | None = None
        if query == "*IDN?":
            reply = self.options.identity
        elif query == "DIR?":
            reply = "0" if not self._table.moving else "+1" if self._clockwise else "-1"
        elif query == "*OPC?":
            # Unlike most instruments, it answers at once, with 0 until the move has ended (page 110).
            reply = int(not self._table.moving)
        elif query == "*ESR?":
            reply, self._events = self._events, 0
        elif query == "ERR?":
            reply, self.errors = self.errors, 0
        return reply

    def _obey(self, command: str) -> None:
        if seek := re.fullmatch(r"SK([PN]?) *([-+]?\d+(?:\.\d)?)", command):
            self._seek(seek[1], float(seek[2]) if self._tenths else math.trunc(float(seek[2])))
        elif command in ("N1", "N2"):
            self._tenths = command == "N2"
        elif command == "ST":
            self._table.stop()
        elif command == "*CLS":
            self._events = 0
        elif command:
            self._events |= _NOT_UNDERSTOOD

    def _seek(self, direction: str, target: float) -> None:
        clockwise = target > self._table.position
        if self.errors or not self.options.lower_limit <= target <= self.options.upper_limit:
            self._events |= _NOT_EXECUTED
        elif direction in ("", "P" if clockwise else "N"):
            self._clockwise = clockwise
            self._table.go(target)

    def _fail(self, error: int) -> None:
        self._table.stop()
        self.errors |= error
        self._events |= _DEVICE_ERROR
