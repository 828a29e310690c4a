import re
from typing import Literal

from rflab.core.errors import InstrumentError, TransientError
from rflab.drivers.interfaces import Turntable

_REPORT = re.compile(r"RPRT (-?\d+)")
_PASSING_FAULTS = {-5: "the rotator timed out", -6: "an I/O error", -8: "a protocol error"}
_MAX_STATE_LINES = 40


class Rotctld(Turntable):
    """Any rotator that Hamlib's rotctld serves."""

    name = "rotctld"

    class Options(Turntable.Options):
        axis: Literal["azimuth", "elevation"] = "azimuth"
        """For a two-axis rotator, name the same address in two roles, one for each axis."""

    options: Options

    def identify(self) -> str:
        # Never *IDN?: it leaves the connection mute.
        state = self._dump_state()
        low, high = (self.link.number(state.get(f"{end}_{self.options.axis[:2]}", "")) for end in ("min", "max"))
        self.travel = (low, high)
        self.position()
        return f"Hamlib,{state['model']},{self.link.query('_')}"

    def start_move(self, position: float) -> None:
        # The command always names both axes, so the other is told to stay where it was last seen.
        wanted = self._seen | {self.options.axis: position}
        self._command(f"P {wanted['azimuth']:.2f} {wanted['elevation']:.2f}")

    def position(self) -> float:
        azimuth = self.link.query("p")
        self._raise_reported(azimuth, "p")
        self._seen = {"azimuth": self.link.number(azimuth), "elevation": self.link.number(self.link.read_line())}
        return self._seen[self.options.axis]

    def stop(self) -> None:
        self._command("S")

    def _dump_state(self) -> dict[str, str]:
        if (version := self.link.query("\\dump_state")) != "1":
            raise self.link.garbled(version)
        state = {"model": self.link.read_line()}
        for _line in range(_MAX_STATE_LINES):
            if (line := self.link.read_line()) == "done":
                return state
            key, _, value = line.partition("=")
            state[key] = value
        raise self.link.garbled(line)

    def _command(self, command: str) -> None:
        reply = self.link.query(command)
        self._raise_reported(reply, command)
        if reply != "RPRT 0":
            raise self.link.garbled(reply)

    def _raise_reported(self, reply: str, command: str) -> None:
        if (match := _REPORT.fullmatch(reply)) and (code := int(match[1])) < 0:
            if code in _PASSING_FAULTS:
                raise TransientError(f"the {self.role} reports {_PASSING_FAULTS[code]} after '{command}'")
            raise InstrumentError(f"the {self.role} refused '{command}' with Hamlib error {code}")
