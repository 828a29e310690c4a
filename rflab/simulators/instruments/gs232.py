import re
from typing import Literal

from rflab.core.settings import Degrees
from rflab.simulators.protocols.table_controller import TableController

_REPORTS = {"A": ("+0{:03d}", "", "+0{:03d}"), "B": ("AZ={:03d}", "  ", "EL={:03d}")}
_DONE, _REFUSED = "\r", "?>\r\n"


class Gs232(TableController):
    """A Yaesu GS-232A or B. It reads a potentiometer, so a power cycle stops the table but loses nothing."""

    name = "gs232"
    ending = b"\r"
    serial = True
    declared = (*TableController.declared, "span")

    class Options(TableController.Options):
        dialect: Literal["A", "B"] = "B"
        span: Degrees = 450.0

    def build(self) -> None:
        super().build()
        self._elevation = 0

    def power_on(self) -> None:
        self._speed = self.options.speed

    def respond(self, message: bytes) -> bytes:
        return self._answer(message.decode("latin-1").strip().upper()).encode()

    def _answer(self, command: str) -> str:
        azimuth, gap, elevation = _REPORTS[self.options.dialect]
        azimuth, elevation = azimuth.format(round(self._table.position)), elevation.format(self._elevation)
        if report := {"C": azimuth, "B": elevation, "C2": azimuth + gap + elevation}.get(command):
            return f"{report}\r\n"
        if move := re.fullmatch(r"M(\d{3})", command) or re.fullmatch(r"W(\d{3}) (\d{3})", command):
            return self._move(*map(int, move.groups()))
        if command in ("S", "A"):
            self._table.stop()
        elif re.fullmatch("X[1-4]", command):
            self._speed = self.options.speed * int(command[1]) / 4
        else:
            return _REFUSED if command else ""
        return _DONE

    def _move(self, azimuth: int, elevation: int | None = None) -> str:
        if azimuth > self.options.span or (elevation or 0) > 180:
            return _REFUSED
        self._table.go(azimuth, self._speed)
        self._elevation = self._elevation if elevation is None else elevation
        return _DONE
