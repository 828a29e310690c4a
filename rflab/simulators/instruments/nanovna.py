"""The NanoVNAs that have a text shell.

The sources are main.c of DiSlord/NanoVNA-D, hugen79/NanoVNA-H and ttrftech/NanoVNA, and Usr/appcmd.c of
flyoob/NanoVNA-F. The F V2's firmware is closed: it follows a published capture of version 0.3.0.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rflab.core.arrays import Array, from_db
from rflab.simulators.protocols.pocket_analyser import PocketAnalyser

_MAX_POINTS, _MAX_ARGUMENTS = 101, 4
_BANDWIDTHS = ("1000", "300", "100", "30", "10")
#: Above this it works on harmonics, which are taken to cost this many dB of dynamic range.
_FUNDAMENTAL_UP_TO, _HARMONIC_LOSS = 300e6, 20.0
#: The bits of the mask of `scan`.
_FREQUENCY, _S11, _S21, _NO_CALIBRATION, _NO_DELAY, _NO_OFFSET = 1, 2, 4, 8, 16, 32
#: Stands for whatever the stack holds where DiSlord's firmware expects an S11 that it has not measured.
_NEVER_MEASURED = 3e4 - 7e4j


@dataclass(frozen=True)
class _Firmware:
    version: str
    #: It measures only the channels in the mask, takes a divider for its bandwidth, and can break off a sweep.
    dislord: bool = False
    #: The bits of the mask that it heeds beyond the first three.
    skips: int = 0
    #: Whether S21 has an electrical delay of its own.
    two_delays: bool = False
    lacks: tuple[str, ...] = ("s21offset",)
    unknown: str = "{word}?"
    scan_usage: str = "usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]"
    least_points: int = 1


_FIRMWARES = {
    "dislord": _Firmware(
        "1.2.52", dislord=True, skips=_NO_CALIBRATION | _NO_DELAY | _NO_OFFSET, two_delays=True, lacks=("sample",)
    ),
    "dislord-1.0": _Firmware("1.0.64", dislord=True, skips=_NO_CALIBRATION, lacks=("sample", "s21offset")),
    "ttrftech": _Firmware("0.8.0"),
    "hugen79-0.5": _Firmware(
        "0.5.0",
        lacks=("bandwidth", "s21offset"),
        unknown="{word} ?",
        scan_usage="usage: scan {start(Hz)} {stop(Hz)} [points]",
    ),
    "f": _Firmware(
        "", lacks=("info", "version", "scan", "bandwidth", "sample", "s21offset"), unknown="Command not recognised."
    ),
}
# What the F V2 says to an unknown word is not known, so it is given the F's sentence.
_FIRMWARES["f-v2"] = replace(
    _FIRMWARES["f"], version="0.3.0", lacks=("bandwidth", "sample", "s21offset"), least_points=11
)


class NanoVna(PocketAnalyser):
    """A NanoVNA-H's text shell, or that of a sibling. Its own calibration is off until somebody switches it on."""

    name = "nanovna"
    ending = b"\r"
    identity = "NanoVNA-H"

    class Options(PocketAnalyser.Options):
        firmware: Literal["dislord", "dislord-1.0", "ttrftech", "hugen79-0.5", "f", "f-v2"] = "dislord"

    def build(self) -> None:
        super().build()
        self._firmware = _FIRMWARES[self.options.firmware]
        if self.options.firmware == "f-v2":
            self.identity = "NanoVNA-F_V2"

    def power_on(self) -> None:
        self.bandwidth, self._divider = 1000.0, 3
        self.correction = self.enhanced_response = self.decimal_comma = False
        #: Of S11 and of S21, in picoseconds.
        self.delays = [0.0, 0.0]
        #: In dB.
        self.s21_offset = 0.0
        self.sample = "gamma"
        #: The start, stop and points of the sweep on its screen, and those of the table that it now steps through.
        self.own_sweep = self._table = (50_000, 900_000_000, _MAX_POINTS)
        self.sweeping = True
        self._paused_at = -np.inf
        commands: dict[str, Callable[..., list[str]]] = {
            "info": self._info,
            "version": lambda *_: [self._firmware.version],
            "help": lambda *_: [" ".join(["Commands:", *self._commands])],
            "pause": self._pause,
            "resume": self._resume,
            "bandwidth": self._set_divider if self._firmware.dislord else self._set_bandwidth,
            "edelay": self._delay,
            "s21offset": lambda *_: [self._number(self.s21_offset)],
            "sample": self._set_sample,
            "cal": self._calibration,
            "sweep": self._set_sweep,
            "frequencies": lambda *_: [f"{frequency:.0f}" for frequency in _frequencies(*self._table)],
            "scan": self._scan,
        }
        self._commands = {word: action for word, action in commands.items() if word not in self._firmware.lacks}

    def leave_used(self) -> None:
        """Calibrated, with a delay, and sweeping slowly. A reply is unread."""
        self.correction = True
        self.delays = [1250.0, -400.0 if self._firmware.two_delays else 1250.0]
        self.own_sweep = self._table = (144_000_000, 146_000_000, 51 if self._firmware.dislord else _MAX_POINTS)
        self.unread = b"scan 1000000 2000000 2 5\r\n1000000 0.5 0.5 \r\n2000000 0.5 0.5 \r\nch> "
        if self.options.firmware == "dislord":
            self.enhanced_response = self.decimal_comma = True
            self.s21_offset = 20.0
        if "bandwidth" in self._commands:
            self._execute("bandwidth", "399" if self._firmware.dislord else "10")
        if "sample" in self._commands:
            self.sample = "ref"

    def message_length(self, received: bytes) -> int:
        length = super().message_length(received)
        # After each line, the F throws away whatever else has come.
        return len(received) if length and self.options.firmware == "f" else length

    def respond(self, message: bytes) -> bytes:
        line = message.partition(self.ending)[0].decode("latin-1")
        typed = "".join(each for each in line if each >= " ")[: 63 if self._firmware.dislord else 47]
        return "".join(f"{line}\r\n" for line in [typed, *self._execute(*typed.split())]).encode("latin-1") + b"ch> "

    def _execute(self, word: str = "", *arguments: str) -> list[str]:
        if len(arguments) > _MAX_ARGUMENTS:
            return [f"too many arguments, max {_MAX_ARGUMENTS}"]
        if word not in self._commands:
            return [self._firmware.unknown.format(word=word)] if word else []
        if word == "cal" or (word == "scan" and not self._firmware.dislord):
            self._wait_for_own_sweep()
        return self._commands[word](*arguments)

    def _wait_for_own_sweep(self) -> None:
        """At the worst, it had just begun when it was paused. Only DiSlord's `pause` cuts it short."""
        whole = self._sweep_time(self.own_sweep[2], channels=2)
        if self.sweeping:
            self.spend(whole)
        elif not self._firmware.dislord:
            self.world.wait_until(self._paused_at + whole)
        self._paused_at = -np.inf

    def _sweep_time(self, points: int, channels: int) -> float:
        return points * (channels / self.bandwidth + 0.002)

    def _info(self, *_: str) -> list[str]:
        if self.options.firmware == "f-v2":
            return [f"Model:        {self.identity}", "Frequency:    50k ~ 3GHz", "Build time:   SIMULATED"]
        return [f"Board: {self.identity}", "Platform: SIMULATED"]

    def _pause(self, *_: str) -> list[str]:
        if self.sweeping:
            self.sweeping, self._paused_at = False, self.world.clock.now()
        return []

    def _resume(self, *_: str) -> list[str]:
        self.sweeping, self._table = True, self.own_sweep
        return []

    def _calibration(self, *arguments: str) -> list[str]:
        if not arguments:
            return ["load isoln Es Er Et " + "cal'ed " * self.correction]
        if arguments not in (("on",), ("off",)):
            return ["usage: cal [load|open|short|thru|done|reset|on|off|in]"]
        self.correction = arguments == ("on",)
        return []

    def _delay(self, *arguments: str) -> list[str]:
        if not arguments:
            return [self._number(self.delays[0])]
        if arguments == ("s21",) and self._firmware.two_delays:
            return [self._number(self.delays[1])]
        self.delays[0] = _real(arguments[0])
        if not self._firmware.two_delays:
            self.delays[1] = self.delays[0]
        return []

    def _set_sample(self, *arguments: str) -> list[str]:
        if arguments not in (("gamma",), ("ampl",), ("ref",)):
            return ["usage: sample {gamma|ampl|ref}"]
        self.sample = arguments[0]
        return []

    def _set_divider(self, *arguments: str) -> list[str]:
        if len(arguments) == 1:
            self._divider = _whole(arguments[0]) & 0x1FF
            self.bandwidth = 4000 / (self._divider + 1)
        return [f"bandwidth {self._divider} ({int(self.bandwidth)}Hz)"]

    def _set_bandwidth(self, *arguments: str) -> list[str]:
        if len(arguments) != 1 or arguments[0] not in _BANDWIDTHS:
            return [f"usage: bandwidth {{{'|'.join(_BANDWIDTHS)}}}"]
        self.bandwidth = float(arguments[0])
        return []

    def _set_sweep(self, *arguments: str) -> list[str]:
        """A value of 0, like one that is left out, changes nothing."""
        if not arguments:
            return [" ".join(map(str, self.own_sweep))]
        asked = [*map(_whole, arguments), 0, 0]
        start, stop, points = (new or old for new, old in zip(asked, self.own_sweep, strict=False))
        self.own_sweep = self._table = (start, stop, points)
        return []

    def _scan(self, *arguments: str) -> list[str]:
        if len(arguments) < 2:
            return [self._firmware.scan_usage]
        start, stop, points, mask = [*map(_whole, arguments), *[_MAX_POINTS, 0][len(arguments) - 2 :]]
        if not 0 < start <= stop < 2**32:
            return ["frequency range is invalid"]
        if not self._firmware.least_points <= points <= _MAX_POINTS:
            return [f"sweep points exceeds range {_MAX_POINTS}"]
        self.sweeping, self._table = False, (start, stop, points)
        if self._firmware.dislord:
            self.own_sweep = (*self.own_sweep[:2], points)
        elif self.options.firmware == "f-v2":
            self.own_sweep = self._table
        frequencies = _frequencies(start, stop, points)
        channels = mask & (_S11 | _S21) if self._firmware.dislord else _S11 | _S21
        s11, s21 = self._corrected(frequencies, channels, mask & self._firmware.skips)
        self.spend(self._sweep_time(points, channels.bit_count()))
        return [self._line(mask, *row) for row in zip(frequencies, s11, s21, strict=True) if mask]

    def _uncorrected(self, frequencies: Array) -> Array:
        if self.sample != "gamma":
            # A debugging mode, which gives one receiver's amplitude in place of a ratio.
            return np.full((2, len(frequencies)), 0.25 + 0j)
        values = np.empty((2, len(frequencies)), complex)
        harmonic = frequencies > _FUNDAMENTAL_UP_TO
        for band, loss in ((~harmonic, 0.0), (harmonic, _HARMONIC_LOSS)):
            if band.any():
                values[:, band] = self.measure(frequencies[band], self.bandwidth, loss)
        return values

    def _corrected(self, frequencies: Array, channels: int, skipped: int) -> tuple[Array, Array]:
        s11, s21 = self._uncorrected(frequencies)
        if self.correction and not skipped & _NO_CALIBRATION:
            s11 = self.calibration.reflection(s11, frequencies)
            s21 = self.calibration.transmission(s21, frequencies)
            if self.enhanced_response:
                in_memory = s11 if channels & _S11 else np.full(len(frequencies), _NEVER_MEASURED)
                s21 = s21 * self.calibration.enhancement(in_memory, frequencies)
        if not skipped & _NO_DELAY:
            s11 = s11 * np.exp(2j * np.pi * frequencies * self.delays[0] * 1e-12)
            s21 = s21 * np.exp(2j * np.pi * frequencies * self.delays[1] * 1e-12)
        if not skipped & _NO_OFFSET:
            s21 = s21 * from_db(self.s21_offset)
        return s11, s21

    def _line(self, mask: int, frequency: float, s11: complex, s21: complex) -> str:
        line = f"{frequency:.0f} " if mask & _FREQUENCY else ""
        for bit, value in ((_S11, s11), (_S21, s21)):
            if mask & bit:
                line += f"{self._number(value.real)} {self._number(value.imag)} "
        return line

    def _number(self, value: float) -> str:
        return f"{value:.9f}".replace(".", "," if self.decimal_comma else ".")


def _frequencies(start: int, stop: int, points: int) -> Array:
    return np.round(np.linspace(start, stop, points))


def _whole(text: str) -> int:
    """Decimal, or with a prefix such as 0b. Like the firmware, it takes anything else for 0."""
    try:
        return max(int(text, 10 if text.isdecimal() else 0), 0)
    except ValueError:
        return 0


def _real(text: str) -> float:
    """Like the firmware, it stops at a comma, and takes a word for 0."""
    try:
        return float(text.partition(",")[0])
    except ValueError:
        return 0.0
