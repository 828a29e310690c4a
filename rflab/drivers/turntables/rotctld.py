"""Hamlib's rotctld. File names in the comments are Hamlib's."""

import re
from typing import Literal

from rflab.core.errors import InstrumentError, TransientError
from rflab.core.settings import Degrees
from rflab.drivers.interfaces import Turntable

_REPORT = re.compile(r"RPRT (-?\d+)")
_PASSING_FAULTS = {-5: "the rotator timed out", -6: "an I/O error", -8: "a protocol error"}
#: "Not implemented" and "not available".
_LACKING = (-4, -11)
_MAX_STATE_LINES = 40
#: The GS-232 family and Heathkit's HD 1780, which read whole degrees. Hamlib claims a travel from -180 for them,
#: but adds 360 to a negative azimuth (rotators/gs232a/ and rotators/heathkit/).
_UNSIGNED_MODELS = (*range(600, 700), 801)


class Rotctld(Turntable):
    """A rotator behind Hamlib's rotctld, if Hamlib can read its position and stop it."""

    name = "rotctld"
    _likely_cause = "If rotctld was started with -o or -O, give the bench that offset"

    class Options(Turntable.Options):
        axis: Literal["azimuth", "elevation"] = "azimuth"
        """For a two-axis rotator, name the same address in two roles, one for each axis."""
        offset: Degrees = 0.0
        """What rotctld was given with -o, or with -O for the elevation. It does not tell."""

    options: Options
    #: Whether Hamlib turns this axis's angles by half a circle, as its setting south_zero asks.
    _counts_from_south = False

    def identify(self) -> str:
        # Never *IDN?: it leaves the connection mute.
        state = self._dump_state()
        is_unsigned = int(self.link.number(state["model"])) in _UNSIGNED_MODELS
        if is_unsigned:
            self.resolution, self.quickest_poll = 1.0, 0.1
        self._counts_from_south = self.options.axis == "azimuth" and state.get("south_zero") == "1"
        self.travel = self._travel(state, is_unsigned)
        self.position()
        return f"Hamlib,{state['model']},{state['info']}"

    def start_move(self, position: float) -> None:
        # The command always names both axes, so the other is told to stay where it was last seen.
        wanted = self._seen | {self.options.axis: position}
        self._command(f"P {wanted['azimuth']:.2f} {wanted['elevation']:.2f}")

    def position(self) -> float:
        azimuth = self.link.query("p")
        self._raise_reported(azimuth, "p")
        self._seen = {"azimuth": self.link.number(azimuth), "elevation": self.link.number(self.link.read_line())}
        position = self._seen[self.options.axis]
        if self._counts_from_south and position + self.options.offset >= 180:
            return position - 360
        return position

    def stop(self) -> None:
        self._command("S")

    def _travel(self, state: dict[str, str], is_unsigned: bool) -> tuple[float, float]:
        """The positions that can be asked for, and between which the rotator turns without a jump."""
        offset, axis = self.options.offset, self.options.axis[:2]
        # dump_state adds the offset to the rotator's own limits (tests/rotctl_parse.c).
        low = self.link.number(state.get(f"min_{axis}", "")) - offset
        high = self.link.number(state.get(f"max_{axis}", "")) - offset
        if is_unsigned:
            low = max(low, 0.0)
        if self._counts_from_south:
            # Only the rotator's 0 to 360 can be reached then, as -180 to just under 180 (src/rotator.c).
            low, high = max(low, 0.0) - 180, min(high, 359.0) - 180
        # The offset is added to each request too, before it meets those limits (src/rotator.c).
        return low - offset, high - offset

    def _dump_state(self) -> dict[str, str]:
        """The rotator's model, limits and info."""
        if (version := self.link.query("\\dump_state")) not in ("0", "1"):
            raise self.link.garbled(version)
        model = self.link.read_line()
        return {"model": model} | (self._bare_state() if version == "0" else self._named_state())

    def _bare_state(self) -> dict[str, str]:
        """Up to Hamlib 4.5.0: four limits, from 4.0 a flag, and nothing to mark the end."""
        state = {key: self.link.read_line() for key in ("min_az", "max_az", "min_el", "max_el")}
        line = self.link.query("_")
        if line in ("0", "1"):
            state["south_zero"], line = line, self.link.read_line()
        return state | {"info": line}

    def _named_state(self) -> dict[str, str]:
        state: dict[str, str] = {}
        for _line in range(_MAX_STATE_LINES):
            if (line := self.link.read_line()) == "done":
                return state | {"info": self.link.query("_")}
            key, _, value = line.partition("=")
            state[key] = value
        raise self.link.garbled(line)

    def _command(self, command: str) -> None:
        reply = self.link.query(command)
        self._raise_reported(reply, command)
        if reply != "RPRT 0":
            raise self.link.garbled(reply)

    def _raise_reported(self, reply: str, command: str) -> None:
        if not (match := _REPORT.fullmatch(reply)) or (code := int(match[1])) >= 0:
            return
        if code in _PASSING_FAULTS:
            raise TransientError(f"the {self.role} reports {_PASSING_FAULTS[code]} after '{command}'")
        cure = f"check the limits that rotctld was given. {self._likely_cause}"
        if code in _LACKING:
            cure = "Hamlib cannot do that with this model, and a table must move, tell its position and stop"
        raise InstrumentError(f"the {self.role} refused '{command}' with Hamlib error {code}; {cure}")
