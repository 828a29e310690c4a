import re

from rflab.core.errors import InstrumentError, TransientError
from rflab.drivers.interfaces import Turntable

#: Bits of ERR?: those that may pass, and those after which the position cannot be trusted.
_PASSING = {2: "its motor does not move", 5: "it hit a limit switch", 7: "it lost the link to the motor"}
_LASTING = {
    1: "it lost its settings",
    3: "its motor does not stop",
    4: "it turns the wrong way",
    9: "its encoder failed",
}
#: Bits of *ESR?.
_NOT_EXECUTED, _NOT_UNDERSTOOD = 16, 32
_MOST_STALE_LINES = 20


class Ets2090(Turntable):
    """A turntable on an ETS-Lindgren (EMCO) 2090 controller."""

    name = "ets-2090"
    resolution = 0.1
    quickest_poll = 0.05
    #: Whether ERR? may still hold what happened before connecting.
    _has_old_errors = False

    def identify(self) -> str:
        identity = self._identity()
        if "TWR" in identity or not (identity.startswith("EMCO,2090-") or self._is_vouched_for(identity)):
            raise InstrumentError(
                f"the {self.role} says it is {identity:.60}, which is no turntable on a 2090; "
                "check the address, since the controller has one for each device, "
                "or set accept_identity for another table that takes the 2090's commands"
            )
        self._register("*ESR?")
        self._command("N2")
        self.travel = (self._degrees("CL?"), self._degrees("WL?"))
        self._has_old_errors = True
        return identity

    def start_move(self, position: float) -> None:
        here, position = self.position(), round(position, 1)
        # Left to itself a table that can turn without end takes the shorter way, whatever the cables allow.
        direction = "P" if position > here else "N" if position < here else ""
        self._command(f"SK{direction} {position:.1f}")

    def position(self) -> float:
        position = self._degrees("CP?")
        self._check_device()
        return position

    def stop(self) -> None:
        # Reading ERR? would clear it, and a shutdown has no one to tell what it held.
        self._command("ST")

    def _has_arrived(self, left: float, standing: float) -> bool:
        # *OPC? is 0 until the move has ended, where DIR? also shows a stop during a reversal (manual, page 110).
        return super()._has_arrived(left, standing) and self._register("*OPC?") == 1

    def _identity(self) -> str:
        """Every other reply is a number, so the first one with words in it is the answer."""
        self.link.write("*IDN?")
        for _ in range(_MOST_STALE_LINES):
            line = self.link.read_until(b"\n").decode("latin-1").strip()
            if not (line.isascii() and line.isprintable()):
                break
            if words := re.search("[A-Za-z].*", line):
                return words[0]
        raise self.link.garbled(line)

    def _command(self, command: str) -> None:
        self.link.write(command)
        events = self._register("*ESR?")
        if events & (_NOT_EXECUTED | _NOT_UNDERSTOOD):
            self._check_device()
            raise InstrumentError(
                f"the {self.role} refused '{command}'; check its limits, and for firmware 2.3 or later"
            )

    def _check_device(self) -> None:
        errors = self._register("ERR?")
        are_old, self._has_old_errors = self._has_old_errors, False
        if lasting := [text for bit, text in _LASTING.items() if errors >> bit & 1]:
            raise InstrumentError(
                f"the {self.role} reports that {' and '.join(lasting)}; "
                "before going on, check the position and the limits on its front panel against the table"
            )
        if errors and not are_old:
            passing = [text for bit, text in _PASSING.items() if errors >> bit & 1] or [f"it has error {errors}"]
            raise TransientError(
                f"the {self.role} reports that {' and '.join(passing)}; check the table and its cables"
            )

    def _degrees(self, query: str) -> float:
        reply = self.link.query(query)
        if re.fullmatch(r"[-+]?\d+", reply):
            raise TransientError(f"the {self.role} has gone back to whole degrees, so it was switched off or reset")
        return self.link.number(reply)

    def _register(self, query: str) -> int:
        if not re.fullmatch(r"\+?\d{1,5}", reply := self.link.query(query)):
            raise self.link.garbled(reply)
        return int(reply)
