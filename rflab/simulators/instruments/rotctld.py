from typing import Literal

from rflab.simulators.protocols.table_controller import TableController

_AZIMUTHS, _ELEVATIONS = (-180.0, 450.0), (0.0, 90.0)
_LONG_NAMES = {"\\set_pos": "P", "\\get_pos": "p", "\\stop": "S", "\\park": "K", "\\get_info": "_"}
_STATE = (
    f"1\n1\nmin_az={_AZIMUTHS[0]:f}\nmax_az={_AZIMUTHS[1]:f}\nmin_el={_ELEVATIONS[0]:f}\nmax_el={_ELEVATIONS[1]:f}\n"
    "south_zero=0\nrot_type=AzEl\ndone\n"
)


class Rotctld(TableController):
    """Hamlib's rotctld 4.5, with the travel of its dummy rotator. It too ignores what it does not know."""

    name = "rotctld"

    declared = (*TableController.declared, "axis")

    class Options(TableController.Options):
        axis: Literal["azimuth", "elevation"] = "azimuth"
        """The one that moves this role's table. The other goes where it is told, at once."""

    def build(self) -> None:
        super().build()
        self._other = 0.0
        self._order = 1 if self.options.axis == "azimuth" else -1

    def power_on(self) -> None:
        self._failing = False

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
                return _STATE
        return ""

    def _set_position(self, arguments: list[str]) -> int:
        try:
            azimuth, elevation = map(float, arguments)
        except ValueError:
            return -1
        if not (_AZIMUTHS[0] <= azimuth <= _AZIMUTHS[1] and _ELEVATIONS[0] <= elevation <= _ELEVATIONS[1]):
            return -1
        ours, self._other = [azimuth, elevation][:: self._order]
        self._table.go(ours)
        return 0
