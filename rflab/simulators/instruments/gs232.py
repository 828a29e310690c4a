import math
import re
from typing import Literal

from rflab.core.settings import AngleSpan, Degrees
from rflab.simulators.protocols.table_controller import SerialTableController

_REPORTS = {"A": ("+0{:03d}", "", "+0{:03d}"), "B": ("AZ={:03d}", "  ", "EL={:03d}")}
_DONE, _REFUSED = "\r", "?>\r\n"
#: K3NG's defaults (rotator_settings.h): its starting point, and the seconds after a start for which it ignores moves.
_K3NG_END_STOP, _K3NG_WAKING_TIME = 180.0, 5.0


class Gs232(SerialTableController):
    """A Yaesu GS-232A or B, or K3NG's copy. It reads a potentiometer, so a power cycle loses nothing.

    A K3NG's table has positions from its end stop upward, such as 180 to 630, of which it tells only the bearing.
    """

    name = "gs232"
    ending = b"\r"
    declared = (*SerialTableController.declared, "span", "firmware", "end_stop")

    class Options(SerialTableController.Options):
        dialect: Literal["A", "B"] = "B"
        span: Degrees = 450.0
        firmware: Literal["yaesu", "k3ng"] = "yaesu"
        end_stop: Degrees | None = None
        """The reading at the low end of the travel. By default 0, or 180 on a K3NG."""
        dead_band: AngleSpan = 3.0
        """A K3NG stops this far short, and ignores a shorter move."""

    def build(self) -> None:
        self._is_k3ng = self.options.firmware == "k3ng"
        self._end_stop = self.options.end_stop
        if self._end_stop is None:
            self._end_stop = _K3NG_END_STOP if self._is_k3ng else 0.0
        # The table's positions count on from the end stop, past 360.
        beyond = {
            key: value + 360 for key in ("start", "zero") if 0 <= (value := getattr(self.options, key)) < self._end_stop
        }
        self.options = self.options.model_copy(update=beyond)
        super().build()
        self._elevation = 0

    def power_on(self) -> None:
        self._speed = self.options.speed
        self._awake_at = self.world.clock.now() + _K3NG_WAKING_TIME * self._is_k3ng

    def leave_used(self) -> None:
        """On the move at its lowest speed, with a position unread."""
        super().leave_used()
        self._speed = self.options.speed / 4
        self.unread = self._answer("C2").encode()

    def respond(self, message: bytes) -> bytes:
        if self._is_booting:
            return b""
        return self._answer(message.decode("latin-1").strip().upper()).encode()

    def _answer(self, command: str) -> str:
        azimuth, gap, elevation = _REPORTS[self.options.dialect]
        azimuth, elevation = azimuth.format(self._reading()), elevation.format(self._elevation)
        gap = "" if self._is_k3ng else gap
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

    def _reading(self) -> int:
        if self._is_k3ng:
            return math.floor(self._table.position) % 360
        return round(self._table.position) % 360 if self._end_stop else round(self._table.position)

    def _move(self, azimuth: int, elevation: int | None = None) -> str:
        if azimuth > self._end_stop + self.options.span or (elevation or 0) > 180:
            return _REFUSED
        target = azimuth + 360 if azimuth < self._end_stop else azimuth
        if self._is_k3ng:
            self._move_as_k3ng(target, may_choose=azimuth <= 360)
        else:
            self._table.go(target, self._speed)
        self._elevation = self._elevation if elevation is None else elevation
        return _DONE

    def _move_as_k3ng(self, target: float, may_choose: bool) -> None:
        """After service_request_queue and service_rotation, in k3ng_rotator_controller.ino."""
        if self.world.clock.now() < self._awake_at:
            return
        here, dead_band = self._table.position, self.options.dead_band
        in_overlap = target + 360
        if may_choose and in_overlap < self._end_stop + self.options.span and in_overlap - here <= abs(target - here):
            target = in_overlap
        if abs(target - here) < dead_band or (may_choose and abs(target % 360 - here % 360) < dead_band):
            self._table.stop()
        else:
            self._table.go(target - math.copysign(dead_band, target - here), self._speed)
