import math
import re

import numpy as np

from rflab.core.arrays import Array
from rflab.core.errors import InstrumentError, LinkError
from rflab.drivers.analysers.fixed_level import FixedLevelAnalyser

_PROMPT = "ch> "
#: Bits of the mask of `scan`. DiSlord's last three skip the stored calibration, delay and S21 offset.
_FREQUENCY, _CHANNEL, _UNCORRECTED = 1, {"S11": 2, "S21": 4}, 8 | 16 | 32
#: DiSlord's firmware takes a divider and answers like this; ttrftech's takes one of a few values in hertz.
_DIVIDER_REPLY = re.compile(r"bandwidth (\d+) \(([1-9]\d*)Hz\)")
_MAX_DIVIDER = 511
_BANDWIDTHS = (1000, 300, 100, 30, 10)


class NanoVna(FixedLevelAnalyser):
    """NanoVNA, NanoVNA-H and -H4, with DiSlord's or ttrftech's firmware. S11 and S21 only, at a fixed level."""

    name = "nanovna"
    frequency_range = (600.0, 2.7e9)
    # Some builds take more, but all take this many.
    max_points = 101
    min_points = 2

    _greetings = 0
    _dislord = _adjustable = False
    _mask = 0
    _bandwidth: float = min(_BANDWIDTHS)

    def identify(self) -> str:
        self._get_in_step()
        info = self._ask("info")
        board = next((line.removeprefix("Board:").strip() for line in info if line.startswith("Board:")), None)
        board = board or " ".join(info[:1])
        if "nanovna" not in board.lower():
            raise InstrumentError(
                f"the {self.role} says it is {board}, which the driver '{self.name}' does not serve; "
                "check the address, or pick another driver from `rflab drivers`"
            )
        version = " ".join(self._ask("version"))
        if "outmask" not in " ".join(self._ask("scan")):
            raise InstrumentError(f"the {self.role}'s firmware {version} cannot scan; update it to 0.7.1 or later")
        bandwidth = " ".join(self._ask("bandwidth"))
        self._dislord, self._adjustable = bool(_DIVIDER_REPLY.fullmatch(bandwidth)), bandwidth != "bandwidth?"
        self.frequency_range = (600.0 if self._dislord else 50e3, 2.7e9)
        return f"{board},{version}"

    def set_up(self, bandwidth: float | None) -> None:
        self._mask = _FREQUENCY
        # Where it is not known, the timeout allows for the slowest.
        self._bandwidth = min(_BANDWIDTHS)
        if bandwidth is None or not self._adjustable:
            return
        if self._dislord:
            # The widest differs from build to build.
            widest = self._set_divider(0)
            nearest = min(range(_MAX_DIVIDER + 1), key=lambda n: abs(math.log(widest / (n + 1) / bandwidth)))
            self._bandwidth = self._set_divider(nearest)
        else:
            self._bandwidth = min(_BANDWIDTHS, key=lambda each: abs(math.log(each / bandwidth)))
            self._send(f"bandwidth {self._bandwidth}")

    def switch_correction_off(self) -> None:
        if self._dislord:
            self._mask |= _UNCORRECTED
        else:
            self._send("cal off")
            self._send("edelay 0")

    def measure(self, parameter: str) -> Array:
        start, stop, points = self._segment
        command = f"scan {start:.0f} {stop:.0f} {points} {self._mask | _CHANNEL[parameter]}"
        lines = self._ask(command, wait=points * (3 / self._bandwidth + 0.01))
        if len(lines) == 1 and lines[0][0].isalpha():
            raise self._refused(command, lines)
        rows = [[self.link.number(field) for field in line.split()] for line in lines]
        if any(len(row) != 3 for row in rows) or [row[0] for row in rows] != np.linspace(start, stop, points).tolist():
            raise self.link.garbled(lines)
        return np.array([complex(real, imaginary) for _, real, imaginary in rows])

    def make_safe(self) -> None:
        """Stops the sweep. The source stays on, at the last frequency."""
        self._send("pause")
        super().make_safe()

    def _get_in_step(self) -> None:
        """The shell repeats a word that it does not know, and no stale reply holds this one."""
        self._greetings += 1
        word = f"rflab{self._greetings}"
        # The first CR ends whatever was left half typed.
        self.link.write(f"\r{word}", "\r")
        try:
            self.link.read_until(f"{word}?\r\n{_PROMPT}".encode())
        except LinkError as error:
            raise LinkError(f"{error}; if it is a V2 or a LiteVNA, use the driver 'nanovna-v2'") from error

    def _set_divider(self, divider: int) -> float:
        reply = " ".join(self._ask(command := f"bandwidth {divider}"))
        if not (match := _DIVIDER_REPLY.fullmatch(reply)):
            raise self.link.garbled(reply)
        if int(match[1]) != divider:
            raise InstrumentError(f"the {self.role} took '{command}' as '{reply}'; choose a wider if_bandwidth")
        return float(match[2])

    def _send(self, command: str) -> None:
        if lines := self._ask(command):
            raise self._refused(command, lines)

    def _ask(self, command: str, wait: float = 0.0) -> list[str]:
        """The lines between the command's echo and the prompt."""
        self.link.write(command, "\r")
        reply = self.link.read_until(_PROMPT.encode(), wait).decode("latin-1").removesuffix(_PROMPT)
        echo, *lines = (line.strip(" \t\r") for line in reply.split("\n"))
        if echo != command or not reply.isascii():
            raise self.link.garbled(reply)
        return [line for line in lines if line]

    def _refused(self, command: str, lines: list[str]) -> InstrumentError:
        return InstrumentError(f"the {self.role} answers '{lines[0]}' to '{command}'; update its firmware")
