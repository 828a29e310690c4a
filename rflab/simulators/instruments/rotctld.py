from typing import Literal

from rflab.core.settings import Degrees
from rflab.simulators.protocols.table_controller import TableController

_AZIMUTHS, _ELEVATIONS = (-180.0, 450.0), (0.0, 90.0)
_LONG_NAMES = {"\\set_pos": "P", "\\get_pos": "p", "\\stop": "S", "\\park": "K", "\\get_info": "_"}


class Rotctld(TableController):
    """Hamlib's rotctld, with the travel of its dummy rotator. It too ignores what it does not know."""

    name = "rotctld"

    declared = (*TableController.declared, "axis", "offset")

    class Options(TableController.Options):
        axis: Literal["azimuth", "elevation"] = "azimuth"
        """The one that moves this role's table. The other goes where it is told, at once."""
        offset: Degrees = 0.0
        """As given with -o or -O. It shifts the limits; the table's position is the one that rotctld tells."""
        version: Literal["3.3", "4.5", "4.5.4"] = "4.5.4"

    def build(self) -> None:
        super().build()
        self._other = 0.0
        self._order = 1 if self.options.axis == "azimuth" else -1
        self._offsets = [self.options.offset, 0.0][:: self._order]

    def power_on(self) -> None:
        self._failing = False

    def leave_used(self) -> None:
        """On the move, with the other axis away from 0. Each connection is new, so no reply can be left unread."""
        super().leave_used()
        self._other = 35.0

    def suffer_error(self) -> bool:
        self._failing = True
        return True

    def respond(self, message: bytes) -> bytes:
        word, *arguments = message.decode("latin-1").split() or [""]
        return self._answer(_LONG_NAMES.get(word, word), arguments).encode()

    def _answer(self, word: str, arguments: list[str]) -> str:
        if self._failing and word in ("P", "K", "p", "S"):
            self._failing = False
            return "RPRT -6\n"
        match word:
            case "P":
                return f"RPRT {self._set_position(arguments)}\n"
            case "K":
                return f"RPRT {self._set_position(['0', '0'])}\n"
            case "p":
                return "{:.2f}\n{:.2f}\n".format(*[self._table.position, self._other][:: self._order])
            case "S":
                self._table.stop()
                return "RPRT 0\n"
            case "_":
                return "Simulated rotator\n"
            case "\\dump_state":
                return "".join(f"{line}\n" for line in self._state())
        return ""

    def _state(self) -> list[str]:
        """The protocol, the model and the limits, as dump_state in Hamlib's tests/rotctl_parse.c gives them."""
        azimuth_offset, elevation_offset = self._offsets
        limits = [f"{limit + azimuth_offset:f}" for limit in _AZIMUTHS]
        limits += [f"{limit + elevation_offset:f}" for limit in _ELEVATIONS]
        if self.options.version == "3.3":
            return ["0", "1", *limits]
        if self.options.version == "4.5":
            return ["0", "1", *limits, "0"]
        named = [f"{key}={limit}" for key, limit in zip(("min_az", "max_az", "min_el", "max_el"), limits, strict=True)]
        return ["1", "1", *named, "south_zero=0", "rot_type=AzEl", "done"]

    def _set_position(self, arguments: list[str]) -> int:
        try:
            azimuth, elevation = map(float, arguments)
        except ValueError:
            return -1
        if not _AZIMUTHS[0] <= azimuth + self._offsets[0] <= _AZIMUTHS[1]:
            return -1
        if not _ELEVATIONS[0] <= elevation + self._offsets[1] <= _ELEVATIONS[1]:
            return -1
        ours, self._other = [azimuth, elevation][:: self._order]
        self._table.go(ours)
        return 0
