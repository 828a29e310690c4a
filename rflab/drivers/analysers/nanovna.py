"""The NanoVNAs that have a text shell.

The source is main.c of DiSlord/NanoVNA-D and of ttrftech/NanoVNA. From 1.0 on, hugen79's firmware is DiSlord's.
"""

import math
import re
from typing import Any

import numpy as np

from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.errors import InstrumentError
from rflab.drivers.analysers.fixed_level import FixedLevelAnalyser
from rflab.drivers.analysers.nanovna_shell import Shell
from rflab.drivers.interfaces.instrument import Wiring

#: Bits of the mask of `scan`. DiSlord's last three skip the stored calibration, delay and S21 offset.
_FREQUENCY, _CHANNEL, _UNCORRECTED = 1, {"S11": 2, "S21": 4}, 8 | 16 | 32
#: The first versions of DiSlord's firmware known to have the bit for the delay, and a separate delay for S21.
_SKIPS_DELAY_FROM, _TWO_DELAYS_FROM = (1, 0, 69), (1, 2, 40)
#: DiSlord's firmware takes a divider and answers like this; ttrftech's takes one of a few values in hertz.
_DIVIDER_REPLY = re.compile(r"bandwidth (\d+) \(([1-9]\d*)Hz\)")
_MAX_DIVIDER = 511
_BANDWIDTHS, _DEFAULT_BANDWIDTH = (1000, 300, 100, 30, 10), 1000
#: Such as "-400,000000000".
_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?")
#: The start, stop and points. ttrftech's firmware shows a frequency above 2^31 Hz as negative.
_SWEEP_REPLY = re.compile(r"(-?\d+) -?\d+ (\d+)")
#: A line of `info` on the later F models, such as "Frequency:    50k ~ 3GHz".
_STATED_RANGE = re.compile(r"Frequency: *(\d+)k\w* *~ *(\d+(?:\.\d+)?)GHz")
#: Where every -H and -H4 works. Some firmware begins at 1.6 kHz, and NanoVNA-Saver stops at 1.5 GHz.
_SURE_RANGE = (1600.0, 1.5e9)
_LEAST_POINTS_OF_F = 11


class NanoVna(FixedLevelAnalyser):
    """NanoVNA, NanoVNA-H, -H4 and the later -F models. S11 and S21 only, at a fixed level."""

    name = "nanovna"
    frequency_range = (600.0, 2.7e9)
    # Some builds take more, but all take this many.
    max_points = 101
    min_points = 2

    def __init__(self, role: str, options: Any, wiring: Wiring) -> None:
        super().__init__(role, options, wiring)
        self._shell = Shell(self.link, role)
        self._dislord = self._ttrftech = self._raw = False
        self._version: tuple[int, ...] = ()
        self._sure_range = _SURE_RANGE
        # Where it is not known, timeouts allow for the slowest.
        self._bandwidth: float = min(_BANDWIDTHS)
        self._may_be_in_own_sweep = False
        self._adjustments: list[str] = []
        #: How to put each changed setting back. Only the first note counts: a retry finds our own settings there.
        self._undo: dict[str, str] = {}
        self._found_sweep: str | None = None
        self._found_paused = self._paused = False

    def identify(self) -> str:
        self._shell.get_in_step()
        info = self._shell.ask_if_known("info")
        if info is None:
            raise InstrumentError(
                f"the {self.role} does not know the command 'info'; "
                "if it is a NanoVNA or a NanoVNA-F, update its firmware, and otherwise check the address"
            )
        board = next((line.removeprefix("Board:").strip() for line in info if line.startswith("Board:")), None)
        board = board or " ".join(info[:1])
        version = " ".join(self._shell.ask("version"))
        identity = f"{board},{version}"
        if "nanovna" not in board.lower() and not self._is_vouched_for(identity):
            model = board.removeprefix("Model:").strip()
            raise InstrumentError(
                f"the {self.role} says it is {model}, which the driver '{self.name}' does not serve; check the "
                "address, pick another driver from `rflab drivers`, or name a close sibling in accept_identity"
            )
        self._learn_firmware(version)
        self._learn_model(board, info)
        self._adjustments = self._read_adjustments()
        return identity

    def cautions(self) -> list[str]:
        found = []
        lowest, highest = self._sure_range
        if max(self._checked, default=highest) > highest:
            found.append(
                f"above {units.show(highest, 'Hz')} the {self.role} is beyond a NanoVNA's rated range, yet refuses "
                "nothing: its readings there may be only noise; try them on a through"
            )
        if min(self._checked, default=lowest) < lowest:
            found.append(
                f"below {units.show(lowest, 'Hz')} some NanoVNAs do not work, yet refuse nothing; "
                f"try the {self.role}'s readings there on a through"
            )
        if self._adjustments:
            found.append(
                f"the {self.role} is set to {' and '.join(self._adjustments)}, which its readings include unless the "
                "plan makes or applies a vna-calibration; if that is not meant, set it to 0 on the instrument"
            )
        return found

    def set_up(self, bandwidth: float | None) -> None:
        self._note_sweep()
        self._raw = False
        if not self._dislord:
            # A program may have left it giving one receiver's amplitude, in place of a ratio.
            self._shell.ask("sample gamma")
        if bandwidth is None:
            return
        if self._dislord:
            self._undo.setdefault("bandwidth", f"bandwidth {self._ask_divider('bandwidth')[0]}")
            # The widest differs from build to build.
            widest = self._set_divider(0)
            nearest = min(range(_MAX_DIVIDER + 1), key=lambda n: abs(math.log(widest / (n + 1) / bandwidth)))
            self._bandwidth = self._set_divider(nearest)
        elif self._ttrftech:
            # This firmware cannot say what it was.
            self._undo["bandwidth"] = f"bandwidth {_DEFAULT_BANDWIDTH}"
            self._bandwidth = min(_BANDWIDTHS, key=lambda each: abs(math.log(each / bandwidth)))
            self._shell.send(f"bandwidth {self._bandwidth}")

    def switch_correction_off(self) -> None:
        self._raw = True
        if self._dislord and self._version >= _SKIPS_DELAY_FROM:
            # The mask of each scan does it, and no setting changes.
            return
        # On DiSlord's firmware `cal` waits for the sweep in progress too, but `pause` ends that.
        self._pause()
        if "cal'ed" in " ".join(self._shell.ask("cal", self._own_sweep_time())):
            self._undo.setdefault("calibration", "cal on")
        self._shell.send("cal off")
        if delay := self._read_setting("edelay"):
            # It reads a decimal point, whichever separator it writes.
            self._undo.setdefault("delay", f"edelay {delay:.6f}")
        self._shell.send("edelay 0")

    def measure(self, parameter: str) -> Array:
        start, stop, points = self._segment
        channels = [parameter]
        if parameter == "S21" and self._dislord and not self._raw:
            # Its "enhanced response" corrects S21 with the same point's S11, even if that was not measured.
            channels = ["S11", "S21"]
        mask = _FREQUENCY + sum(_CHANNEL[channel] for channel in channels)
        if self._raw and self._dislord:
            mask |= _UNCORRECTED
        command = f"scan {start:.0f} {stop:.0f} {points} {mask}"
        # Every scan leaves it paused.
        self._paused = True
        lines = self._shell.ask(command, self._own_sweep_time() + self._sweep_time(points))
        self._may_be_in_own_sweep = False
        if len(lines) == 1 and lines[0][0].isalpha():
            raise self._shell.refused(command, lines)
        rows = [[self._shell.number(field) for field in line.split()] for line in lines]
        are_whole = all(len(row) == 1 + 2 * len(channels) for row in rows)
        if not are_whole or [row[0] for row in rows] != np.linspace(start, stop, points).tolist():
            raise self.link.garbled(lines)
        return np.array([complex(real, imaginary) for *_, real, imaginary in rows])

    def make_safe(self) -> None:
        """Stops the sweep. The source stays on, at the last frequency."""
        self._pause()
        super().make_safe()

    def put_back(self) -> None:
        if not (self._undo or self._paused):
            return
        self._note_sweep()
        for command in self._undo.values():
            if self._dislord and command.startswith("bandwidth"):
                self._ask_divider(command)
            else:
                self._shell.send(command, self._own_sweep_time())
        self._put_sweep_back()
        # This comes last, since it also fits the stored calibration to the unit's own frequencies again.
        if not self._found_paused:
            self._shell.send("resume")
        self._undo, self._found_sweep, self._paused = {}, None, False
        self._may_be_in_own_sweep = self._ttrftech

    def _pause(self) -> None:
        self._paused = True
        self._shell.send("pause")

    def _learn_firmware(self, version: str) -> None:
        bandwidth = " ".join(self._shell.ask("bandwidth"))
        divider = _DIVIDER_REPLY.fullmatch(bandwidth)
        self._dislord = divider is not None
        self._ttrftech = "|".join(map(str, _BANDWIDTHS)) in bandwidth
        self._bandwidth = float(divider[2]) if divider else min(_BANDWIDTHS)
        self._may_be_in_own_sweep = self._ttrftech
        numbers = re.match(r"\d+(?:\.\d+)*", version)
        self._version = tuple(map(int, numbers[0].split("."))) if numbers else ()
        # Firmware that has a bandwidth can scan. It is not asked, since even a bare `scan` may wait for a slow sweep.
        if not (self._dislord or self._ttrftech or "outmask" in " ".join(self._shell.ask("scan"))):
            raise InstrumentError(
                f"the {self.role}'s firmware {version} cannot send a scan's data; update it "
                "(to 0.7.1 or later on a NanoVNA, and to 1.0 or later on an -H or -H4)"
            )

    def _learn_model(self, board: str, info: list[str]) -> None:
        self.frequency_range = (600.0 if self._dislord else 50e3, 2.7e9)
        stated = _STATED_RANGE.search(" ".join(info))
        if stated:
            self.frequency_range = self._sure_range = (float(stated[1]) * 1e3, float(stated[2]) * 1e9)
        if stated or "nanovna-f" in board.lower():
            # In steps of 1 Hz, since it is not known whether these take a span of 0.
            self.min_points, self.min_span = _LEAST_POINTS_OF_F, _LEAST_POINTS_OF_F - 1

    def _read_adjustments(self) -> list[str]:
        """What the unit does to its readings beyond its calibration, in words."""
        settings = {"edelay": "an electrical delay of {:g} ps"}
        if self._dislord:
            settings["s21offset"] = "an S21 offset of {:g} dB"
        # Earlier firmware would take this for an order to set the delay to 0.
        if self._dislord and self._version >= _TWO_DELAYS_FROM:
            settings["edelay"] = "an S11 delay of {:g} ps"
            settings["edelay s21"] = "an S21 delay of {:g} ps"
        return [words.format(value) for query, words in settings.items() if (value := self._read_setting(query))]

    def _read_setting(self, query: str) -> float:
        """0 on firmware that has no such setting."""
        reply = " ".join(self._shell.ask(query))
        return self._shell.number(reply) if _NUMBER.fullmatch(reply) else 0.0

    def _note_sweep(self) -> None:
        """Before the first scan changes it."""
        if self._found_sweep is not None:
            return
        sweep = " ".join(self._shell.ask("sweep"))
        # No command tells whether it is paused. But a scan pauses it, on frequencies that are not those of its sweep.
        match = _SWEEP_REPLY.fullmatch(sweep)
        self._found_paused = match is not None and self._shell.ask("frequencies")[:1] != [match[1]]
        self._found_sweep = sweep

    def _put_sweep_back(self) -> None:
        """A scan changes the points on DiSlord's firmware, and the frequencies too on an F V2."""
        match = _SWEEP_REPLY.fullmatch(self._found_sweep or "")
        if match and self._shell.ask("sweep") != [self._found_sweep]:
            # DiSlord's passes over a 0. A start or stop would end its display of centre and span.
            self._shell.send(f"sweep 0 0 {match[2]}" if self._dislord else f"sweep {self._found_sweep}")

    def _sweep_time(self, points: int) -> float:
        """Two channels at each point, with a margin."""
        return points * (3 / self._bandwidth + 0.01)

    def _own_sweep_time(self) -> float:
        """On ttrftech's firmware, `scan` and `cal` wait for the sweep in progress, which `pause` does not cut short."""
        return self._sweep_time(self.max_points) if self._may_be_in_own_sweep else 0.0

    def _set_divider(self, divider: int) -> float:
        command = f"bandwidth {divider}"
        taken, bandwidth = self._ask_divider(command)
        if taken != divider:
            raise InstrumentError(f"the {self.role} took '{command}' as {bandwidth:g} Hz; choose a wider if_bandwidth")
        return bandwidth

    def _ask_divider(self, command: str) -> tuple[int, float]:
        """The divider, and the bandwidth that it gives."""
        reply = " ".join(self._shell.ask(command))
        if not (match := _DIVIDER_REPLY.fullmatch(reply)):
            raise self.link.garbled(reply)
        return int(match[1]), float(match[2])
