from collections.abc import Callable
from typing import Literal

import numpy as np

from rflab.simulators.protocols.pocket_analyser import PocketAnalyser

_MAX_POINTS, _MAX_ARGUMENTS = 101, 4
_BANDWIDTHS = ("1000", "300", "100", "30", "10")
#: Above this it works on harmonics, which are taken to cost this many dB of dynamic range.
_FUNDAMENTAL_UP_TO, _HARMONIC_LOSS = 300e6, 20.0


class NanoVna(PocketAnalyser):
    """A NanoVNA-H's text shell, with no calibration stored."""

    name = "nanovna"
    ending = b"\r"
    identity = "NanoVNA-H"

    class Options(PocketAnalyser.Options):
        firmware: Literal["dislord", "ttrftech"] = "dislord"

    def power_on(self) -> None:
        self._dislord = self.options.firmware == "dislord"
        self.bandwidth, self._divider = 1000.0, 3
        self.sweeping = self.correction = True
        self._commands: dict[str, Callable[..., list[str]]] = {
            "info": lambda *_: [f"Board: {self.identity}", "Platform: SIMULATED"],
            "version": lambda *_: ["1.2.52" if self._dislord else "0.8.0"],
            "help": lambda *_: [" ".join(["Commands:", *self._commands])],
            "pause": lambda *_: self._set_sweeping(False),
            "resume": lambda *_: self._set_sweeping(True),
            "bandwidth": self._set_divider if self._dislord else self._set_bandwidth,
            "edelay": lambda *delay: [] if delay else ["0.000000000"],
            "cal": self._calibration,
            "scan": self._scan,
        }

    def respond(self, message: bytes) -> bytes:
        typed = "".join(each for each in message.decode("latin-1") if each >= " ")[: 63 if self._dislord else 47]
        return "".join(f"{line}\r\n" for line in [typed, *self._execute(*typed.split())]).encode("latin-1") + b"ch> "

    def _execute(self, word: str = "", *arguments: str) -> list[str]:
        if len(arguments) > _MAX_ARGUMENTS:
            return [f"too many arguments, max {_MAX_ARGUMENTS}"]
        if word in self._commands:
            return self._commands[word](*arguments)
        return [f"{word}?"] if word else []

    def _set_sweeping(self, on: bool) -> list[str]:
        self.sweeping = on
        return []

    def _calibration(self, *arguments: str) -> list[str]:
        if arguments not in (("on",), ("off",)):
            return ["usage: cal [load|open|short|thru|done|reset|on|off|in]"]
        self.correction = arguments == ("on",)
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

    def _scan(self, *arguments: str) -> list[str]:
        if len(arguments) < 2:
            return ["usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]"]
        start, stop, points, mask = [*map(_whole, arguments), *[_MAX_POINTS, 0][len(arguments) - 2 :]]
        if not 0 < start <= stop < 2**32:
            return ["frequency range is invalid"]
        if not 0 < points <= _MAX_POINTS:
            return [f"sweep points exceeds range {_MAX_POINTS}"]
        frequencies = np.round(np.linspace(start, stop, points))
        values = np.empty((points, 2), complex)
        harmonic = frequencies > _FUNDAMENTAL_UP_TO
        for band, loss in ((~harmonic, 0.0), (harmonic, _HARMONIC_LOSS)):
            if band.any():
                values[band] = np.transpose(self.measure(frequencies[band], self.bandwidth, loss))
        self.spend(points * (2 / self.bandwidth + 0.002))
        self.sweeping = False
        return [_line(mask, frequency, *row) for frequency, row in zip(frequencies, values, strict=True) if mask]


def _line(mask: int, frequency: float, s11: complex, s21: complex) -> str:
    fields = [f"{frequency:.0f} ", *(f"{value.real:.9f} {value.imag:.9f} " for value in (s11, s21))]
    return "".join(field for bit, field in enumerate(fields) if mask >> bit & 1)


def _whole(text: str) -> int:
    """Decimal, or with a prefix such as 0b. Like the firmware, it takes anything else for 0."""
    try:
        return max(int(text, 10 if text.isdecimal() else 0), 0)
    except ValueError:
        return 0
