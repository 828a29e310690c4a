import re
from typing import Annotated, Literal

from rflab.core.settings import Degrees, Number, Positive
from rflab.simulators.protocols.table_controller import RUN_UP, SerialTableController, turn_through

_REAL_TIME = b"?!~\x18\x85"
_BANNERS = {
    "grbl": "Grbl 1.1h ['$' for help]",
    "grblhal": "GrblHAL 1.1f ['$' or '$HELP' for help]",
    "fluidnc": "Grbl 3.9 [FluidNC v3.9.1 (wifi) '$' for help]",
}
_HELP = "[HLP:$$ $# $G $I $N $x=val $Nx=line $J=line $SLP $C $X $H ~ ! ? ctrl-x]"
_WORD = re.compile(r"([A-Z])([-+]?(?:\d+\.?\d*|\.\d+))")
#: How far the table runs on, uncounted, when the steps stop dead.
_COASTING = 1.5
_WORK_OFFSET = 25.0
_LOOKING_TIME = 10.0
#: GRBL's search for a switch at its default travel and seek rate.
_SEARCH_TIME = 36.0
_MM_PER_INCH = 25.4
#: Bits of grblHAL's settings: in $22 the one that allows $HX, and in $44 the axes that $H homes first.
_SINGLE_AXIS_HOMING, _X_AXIS, _Z_AXIS = 2, 1, 4


class Grbl(SerialTableController):
    """GRBL 1.1 with a table on X. It knows only its own count of steps, which starts at 0 wherever the table is.

    It takes jogs and settings, but no other G-code that moves.
    """

    name = "grbl"
    declared = (*SerialTableController.declared, "home")

    class Options(SerialTableController.Options):
        firmware: Literal["grbl", "grblhal", "fluidnc"] = "grbl"
        homing_cycle: Literal["x", "stock"] = "x"
        """What $H does: home X alone, or as GRBL comes, look for a switch on Z first."""
        single_axis_homing: bool = False
        """Whether it takes $HX."""
        steps_per_degree: Annotated[Number, Positive] = 80.0
        home: Degrees | None = None
        """Where homing ends, from boresight. Without it homing is switched off."""
        stall_alarm: bool = True
        """Whether the motor's driver has a fault output on GRBL's reset pin. If not, a stall loses steps unseen."""

    def build(self) -> None:
        super().build()
        #: What EEPROM keeps.
        self.settings = {1: 255, 10: 1, 13: 0, 22: int(self.options.home is not None)}
        if self.options.firmware == "grblhal":
            # What GRBL fixes when it is built, grblHAL keeps as settings.
            self.settings[22] *= 1 + _SINGLE_AXIS_HOMING * self.options.single_axis_homing
            self.settings[44] = _Z_AXIS if self.options.homing_cycle == "stock" else _X_AXIS
        self._target = 0.0

    def power_on(self) -> None:
        #: The table's position at a count of 0.
        self._origin = self._table.position
        self._locked = bool(self.settings[22])
        self._unasked: list[str] = []
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._deaf = self._held = self._runs_gcode = self._stuck_homing = False
        self._feed, self._inches, self._relative = 0.0, False, False
        self._unasked += ["", _BANNERS[self.options.firmware]]

    def leave_used(self) -> None:
        """Running another program's G-code, in inches and relative moves, and reporting work coordinates."""
        super().leave_used()
        self.settings[10] = 0
        self._locked, self._runs_gcode = False, True
        self._feed, self._inches, self._relative = 500.0, True, True
        self._unasked = []
        self.unread = f"ok\r\n{self._status()}\r\n".encode()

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
        if self._is_booting:
            # The message is lost, and the banner comes when the boot loader has had its time.
            self.world.wait_until(self._booted_at + 0.001)
        elif message == b"\x18":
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
        elif self._stuck_homing:
            self._locked = True
            self._unasked.append("ALARM:6")
        self._start_afresh()
        self._unasked += ["[MSG:'$H'|'$X' to unlock]"] * self._locked

    def _real_time(self, byte: bytes) -> list[str]:
        if byte == b"?":
            return [self._status()]
        jogging = self._table.moving and not self._runs_gcode
        if byte == b"!" or (byte == b"\x85" and not self._runs_gcode):
            self._table.stop()
        if byte != b"\x85":
            self._held = byte == b"!" and not (jogging or self._locked)
        return []

    def _status(self, state: str = "") -> str:
        count = self._whole_steps(self._table.position - self._origin)
        frame, count = ("M", count) if self.settings[10] & 1 else ("W", count - _WORK_OFFSET)
        shown = count / _MM_PER_INCH if self.settings[13] else count
        return f"<{state or self._state()}|{frame}Pos:{shown:.3f},0.000,0.000|FS:0,0>"

    def _state(self) -> str:
        if self._stuck_homing:
            return "Home"
        if self._locked:
            return "Alarm"
        if self._held:
            return "Hold:0"
        if not self._table.moving:
            return "Idle"
        # grblHAL has been seen to say Run near the end of a jog.
        is_ending = self.options.firmware == "grblhal" and abs(self._target - self._table.position) < 2
        return "Run" if self._runs_gcode or is_ending else "Jog"

    def _execute(self, line: str) -> list[str]:
        if not line:
            return ["ok"]
        if line == "$":
            # FluidNC leaves the brackets out (src/ProcessSettings.cpp).
            return [_HELP.strip("[]") if self.options.firmware == "fluidnc" else _HELP, "ok"]
        if line == "$G":
            modes = f"{'G20' if self._inches else 'G21'} {'G91' if self._relative else 'G90'}"
            return [f"[GC:G0 G54 G17 {modes} G94 M5 M9 T0 F{self._feed:.0f} S0]", "ok"]
        if line.startswith("$J="):
            return ["error:8" if self._state() not in ("Idle", "Jog") else self._jog(line[3:])]
        if line.startswith("$"):
            return ["error:8"] if self._table.moving or self._stuck_homing else self._system(line[1:])
        if self._locked or self._table.moving:
            return ["error:9"]
        if not (words := re.fullmatch(r"(?:G21|G90|G94)*(?:F(\d+\.?\d*))?", line)):
            return ["error:20"]
        self._feed = float(words[1] or self._feed)
        self._inches = self._inches and "G21" not in line
        self._relative = self._relative and "G90" not in line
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
        elif command in ("H", "HX"):
            return self._home(x_alone=command == "HX")
        elif (setting := re.fullmatch(r"(\d+)=(\d+)", command)) and int(setting[1]) in self.settings:
            self.settings[int(setting[1])] = int(setting[2])
        else:
            return ["error:3"]
        return [*lines, "ok"]

    def _home(self, x_alone: bool) -> list[str]:
        if self.options.home is None or not self.settings[22]:
            return ["error:5"]
        if x_alone and not self._homes_single_axes:
            # GRBL 1.1h enters its homing state before it reads the X, and stays there until a reset (system.c).
            self._stuck_homing = self.options.firmware == "grbl"
            return ["error:3" if self._stuck_homing else "error:5"]
        # grblHAL sends a status unasked as homing begins (motion_control.c).
        lines = [self._status("Home")] if self.options.firmware == "grblhal" else []
        if not x_alone and self._homes_z_first:
            self.world.wait_until(self.world.clock.now() + _SEARCH_TIME)
            self._locked = True
            return [*lines, "ALARM:9", "ok", "", _BANNERS[self.options.firmware]]
        self._bring_to(self.options.home)
        # Homing leaves the count just off the switch, and not at 0.
        self._origin, self._locked = self._table.position + 1.0, False
        return [*lines, "ok"]

    @property
    def _homes_single_axes(self) -> bool:
        if self.options.firmware == "grblhal":
            return bool(self.settings[22] & _SINGLE_AXIS_HOMING)
        return bool(self.options.single_axis_homing)

    @property
    def _homes_z_first(self) -> bool:
        if self.options.firmware == "grblhal":
            return bool(self.settings[44] & _Z_AXIS)
        return bool(self.options.homing_cycle == "stock")

    def _jog(self, block: str) -> str:
        words = [(letter, float(value)) for letter, value in _WORD.findall(block)]
        modes, values = {value for letter, value in words if letter == "G"}, dict(words)
        if _WORD.sub("", block) or modes - {21, 53, 90, 91} or values.keys() - set("GXF") or "X" not in values:
            return "error:16"
        if values.get("F", 0) <= 0:
            return "error:22"
        # Where a jog does not say, the parser's own modes hold.
        is_relative = 91 in modes or (self._relative and 90 not in modes)
        scale = _MM_PER_INCH if self._inches and 21 not in modes else 1.0
        start = self._table.position - self._origin if is_relative else 0.0 if 53 in modes else _WORK_OFFSET
        self._target = self._origin + self._whole_steps(start + values["X"] * scale)
        self._runs_gcode = False
        self._table.go(self._target, values["F"] * scale / 60)
        return "ok"

    def _bring_to(self, angle: float) -> None:
        position = angle + self.options.zero
        turn_through(self.world, self._table, position - RUN_UP, position)

    def _whole_steps(self, degrees: float) -> float:
        return float(round(degrees * self.options.steps_per_degree) / self.options.steps_per_degree)
