import re
from typing import Annotated

from rflab.core.settings import Degrees, Number, Positive
from rflab.simulators.protocols.table_controller import RUN_UP, TableController, turn_through

_REAL_TIME = b"?!~\x18\x85"
_BANNER = ["", "Grbl 1.1h ['$' for help]"]
_HELP = "[HLP:$$ $# $G $I $N $x=val $Nx=line $J=line $SLP $C $X $H ~ ! ? ctrl-x]"
_WORD = re.compile(r"([A-Z])([-+]?(?:\d+\.?\d*|\.\d+))")
#: How far the table runs on, uncounted, when the steps stop dead.
_COASTING = 1.5
_WORK_OFFSET = 25.0
_LOOKING_TIME = 10.0


class Grbl(TableController):
    """GRBL 1.1 with a table on X. It knows only its own count of steps, which starts at 0 wherever the table is.

    It takes jogs and settings, but no other G-code that moves.
    """

    name = "grbl"
    serial = True
    declared = (*TableController.declared, "home")

    class Options(TableController.Options):
        steps_per_degree: Annotated[Number, Positive] = 80.0
        home: Degrees | None = None
        """Where homing ends, from boresight. Without it homing is switched off."""
        stall_alarm: bool = True
        """Whether the motor's driver has a fault output on GRBL's reset pin. If not, a stall loses steps unseen."""

    def build(self) -> None:
        super().build()
        #: What EEPROM keeps.
        self.settings = {1: 255, 10: 1, 13: 0, 22: int(self.options.home is not None)}
        self._target = 0.0

    def power_on(self) -> None:
        #: The table's position at a count of 0.
        self._origin = self._table.position
        self._locked, self._deaf, self._held, self._feed = bool(self.settings[22]), False, False, 0.0
        self._unasked = list(_BANNER)

    def suffer_error(self) -> bool:
        self._reset()
        return True

    def handle(self, task: str) -> str | None:
        if task == f"{self.role}: line up":
            before = self._table.position
            self._bring_to(0.0)
            self._origin += self._table.position - before
            self.world.wait_until(self.world.clock.now() + _LOOKING_TIME)
        return "" if task.startswith(f"{self.role}: ") else None

    def message_length(self, received: bytes) -> int:
        if received and received[0] in _REAL_TIME:
            return 1
        return end.end() if (end := re.search(rb"[\r\n]", received)) else 0

    def respond(self, message: bytes) -> bytes:
        self._notice_jam()
        lines: list[str] = []
        if message == b"\x18":
            self._reset()
        elif self._deaf:
            pass
        elif message[0] in _REAL_TIME:
            lines = self._real_time(message)
        elif not self._held:
            lines = self._execute(message.decode("latin-1").strip().replace(" ", "").upper())
        lines, self._unasked = self._unasked + lines, []
        return "".join(f"{line}\r\n" for line in lines).encode()

    def _notice_jam(self) -> None:
        cause = self._table.jammed
        if cause == "limit-switch":
            self._abort(1)
            self._unasked.append("[MSG:Reset to continue]")
            self._deaf = True
        elif cause and self.options.stall_alarm:
            self._abort(3)
            self._reset()
        elif cause:
            self._table.stop()
            self._origin -= self._target - self._table.position

    def _abort(self, alarm: int) -> None:
        self._table.stop()
        self._origin += _COASTING
        self._locked = True
        self._unasked.append(f"ALARM:{alarm}")

    def _reset(self) -> None:
        if self._table.moving:
            self._abort(3)
        self._deaf, self._held, self._feed = False, False, 0.0
        self._unasked += _BANNER + ["[MSG:'$H'|'$X' to unlock]"] * self._locked

    def _real_time(self, byte: bytes) -> list[str]:
        moving = self._table.moving
        if byte == b"?":
            state = "Alarm" if self._locked else "Hold:0" if self._held else "Jog" if moving else "Idle"
            count = self._whole_steps(self._table.position - self._origin)
            frame, count = ("M", count) if self.settings[10] & 1 else ("W", count - _WORK_OFFSET)
            return [f"<{state}|{frame}Pos:{count / (25.4 if self.settings[13] else 1):.3f},0.000,0.000|FS:0,0>"]
        if byte != b"~":
            self._table.stop()
        if byte != b"\x85":
            self._held = byte == b"!" and not (moving or self._locked)
        return []

    def _execute(self, line: str) -> list[str]:
        if line in ("", "$"):
            return [_HELP, "ok"] if line else ["ok"]
        if line == "$G":
            return [f"[GC:G0 G54 G17 G21 G90 G94 M5 M9 T0 F{self._feed:.0f} S0]", "ok"]
        if line.startswith("$J="):
            return ["error:8" if self._locked else self._jog(line[3:])]
        if line.startswith("$"):
            return ["error:8"] if self._table.moving else self._system(line[1:])
        if self._locked or self._table.moving:
            return ["error:9"]
        if not (words := re.fullmatch(r"(?:G21|G90|G94)*(?:F(\d+\.?\d*))?", line)):
            return ["error:20"]
        self._feed = float(words[1] or self._feed)
        return ["ok"]

    def _system(self, command: str) -> list[str]:
        lines = []
        if command == "$":
            lines = [f"${key}={value}" for key, value in self.settings.items()]
            lines.append(f"$100={self.options.steps_per_degree:.3f}")
        elif command == "I":
            lines = ["[VER:1.1h.20190825:SIMULATED]"]
        elif command == "X":
            lines, self._locked = ["[MSG:Caution: Unlocked]"] * self._locked, False
        elif command == "H":
            if self.options.home is None or not self.settings[22]:
                return ["error:5"]
            self._bring_to(self.options.home)
            # Homing leaves the count just off the switch, and not at 0.
            self._origin, self._locked = self._table.position + 1.0, False
        elif (setting := re.fullmatch(r"(\d+)=(\d+)", command)) and int(setting[1]) in self.settings:
            self.settings[int(setting[1])] = int(setting[2])
        else:
            return ["error:3"]
        return [*lines, "ok"]

    def _jog(self, block: str) -> str:
        words = [(letter, float(value)) for letter, value in _WORD.findall(block)]
        modes, values = {value for letter, value in words if letter == "G"}, dict(words)
        if _WORD.sub("", block) or modes - {21, 53, 90, 91} or values.keys() - set("GXF") or "X" not in values:
            return "error:16"
        if values.get("F", 0) <= 0:
            return "error:22"
        start = self._table.position - self._origin if 91 in modes else 0.0 if 53 in modes else _WORK_OFFSET
        self._target = self._origin + self._whole_steps(start + values["X"])
        self._table.go(self._target, values["F"] / 60)
        return "ok"

    def _bring_to(self, angle: float) -> None:
        position = angle + self.options.zero
        turn_through(self.world, self._table, position - RUN_UP, position)

    def _whole_steps(self, degrees: float) -> float:
        return float(round(degrees * self.options.steps_per_degree) / self.options.steps_per_degree)
