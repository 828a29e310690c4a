import re
from typing import Annotated

from pydantic import Field

from rflab.core.errors import TransientError
from rflab.core.settings import Degrees
from rflab.drivers.interfaces import Turntable

#: Some units leave the elevation out.
_POSITIONS = {"A": re.compile(r"\+0(\d{3})(?:\+0\d{3})?"), "B": re.compile(r"AZ= ?(\d{3})(?:\s*EL= ?\d{3})?")}
_REFUSAL = "?>"
_MOST_EXTRA_LINES = 10
#: The reading shows the target from half a degree away. This covers that at 1 deg/s or more.
_LAST_HALF_DEGREE = 0.5


class Gs232(Turntable):
    """A rotator behind a Yaesu GS-232A or GS-232B, or a controller that copies either."""

    name = "gs232"
    resolution = 1.0
    quickest_poll = 0.1

    class Options(Turntable.Options):
        span: Annotated[Degrees, Field(gt=0, le=450)] = 450.0
        """The highest angle that the controller takes: 450 or 360, as it is set up."""

    options: Options

    def identify(self) -> str:
        self.travel = (0.0, self.options.span)
        # There is no identity to ask for, and one position looks like another. Only the refusal of a
        # command that does not exist marks the end of whatever is still on its way.
        self.link.write("Q", "\r")
        self.link.read_until(_REFUSAL.encode())
        return f"Yaesu,GS-232{self._exchange(stale_refusals=True)[0]}"

    def start_move(self, position: float) -> None:
        self._exchange(f"M{round(position):03d}")

    def position(self) -> float:
        return self._exchange()[1]

    def stop(self) -> None:
        self._exchange("S")

    def _has_arrived(self, left: float, standing: float) -> bool:
        return standing >= min(_LAST_HALF_DEGREE, self.options.stall_time) and super()._has_arrived(left, standing)

    def _exchange(self, command: str = "", stale_refusals: bool = False) -> tuple[str, float]:
        """The dialect and the azimuth. Not every unit acknowledges a command, so the position stands for that."""
        self.link.write(f"{command}\rC2".lstrip(), "\r")
        for _ in range(_MOST_EXTRA_LINES):
            line = self.link.read_until(b"\n").decode("latin-1")
            if _REFUSAL in line and not stale_refusals:
                self.link.close()
                cure = "if it turns only 360 deg, set span = 360" if command.startswith("M") else "check the cable"
                raise TransientError(f"the {self.role} refused '{command or 'C2'}'; {cure}")
            if line := line.replace(_REFUSAL, "").strip(" \r\n"):
                break
        for dialect, form in _POSITIONS.items():
            if (match := form.fullmatch(line)) and int(match[1]) <= 450:
                return dialect, float(match[1])
        raise self.link.garbled(line)
