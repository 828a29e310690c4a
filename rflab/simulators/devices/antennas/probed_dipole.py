from functools import lru_cache
from typing import Annotated

import numpy as np
from scipy.linalg import solve_banded

from rflab.core.arrays import Array, from_db
from rflab.core.settings import DecibelSpan, Hertz, Metres, NotNegative, Number
from rflab.simulators.device import Device
from rflab.simulators.world import World

_CELLS = 500
_ALONG = np.linspace(0, 1, _CELLS + 1)
#: From the feed to a loop over a current of one, at resonance.
_COUPLING = 0.02


class ProbedDipole(Device):
    """A thick dipole on port 1, and on port 2 a loop that the operator or the table's motor moves along it.

    Each arm is a ladder of coils and capacitors, open at the tip. The feed sets up a standing wave. Its radiation
    acts back as an even field along the arm, which drives a second current in quadrature.
    """

    name = "probed-dipole"

    class Options(Device.Options):
        dipole_length: Metres = 1.15
        resonance: Hertz = 200e6
        reaction: Annotated[Number, NotNegative] = 0.52
        """The strength of that field; a thin wire has little."""
        position_tolerance: Metres = 0.002
        """The operator is off by up to this much."""
        loop_repeatability: DecibelSpan = 0.05
        travel_per_degree: Metres = 0.002

    options: Options

    def __init__(self, world: World, options: Options) -> None:
        super().__init__(world, options)
        self._hands = world.noise("loop")
        self._placed: float | None = None
        self._gap = 1.0

    def current(self, frequency: float, positions: Array | float) -> Array:
        """The truth. The standing wave is imaginary, with a crest of one."""
        arm = _arm(frequency / self.options.resonance, self.options.reaction)
        return np.asarray(np.interp(2 * np.abs(positions) / self.options.dipole_length, _ALONG, arm))

    def scattering(self, frequencies: Array) -> Array:
        position = self.world.table.angle * self.options.travel_per_degree if self._placed is None else self._placed
        currents = np.array([self.current(frequency, position) for frequency in frequencies.tolist()])
        s = np.tile(np.diag([0.1, -0.9]).astype(complex), (len(frequencies), 1, 1))
        s[:, 1, 0] = s[:, 0, 1] = 1j * _COUPLING * self._gap * frequencies / self.options.resonance * currents
        return s

    def handle(self, task: str) -> str | None:
        if not task.startswith("loop "):
            return None
        self._placed = float(task.split()[1]) + self._hands.uniform(-1, 1) * self.options.position_tolerance
        self._gap = float(from_db(self._hands.normal(0, self.options.loop_repeatability)))
        return ""


@lru_cache(maxsize=2048)
def _arm(detuning: float, reaction: float) -> Array:
    """The current in each mesh of the ladder, from the feed to the tip."""
    cell = (np.pi * detuning / _CELLS) ** 2
    meshes = np.array([np.ones(_CELLS), np.full(_CELLS, cell - 2), np.ones(_CELLS)])
    # The first mesh has the other arm's mirror image beside it.
    meshes[0, 1] = 2
    standing = np.append(solve_banded((1, 1), meshes, np.eye(1, _CELLS)[0]), 0.0)
    standing *= np.sqrt(cell) / standing[-2]
    field = np.full(_CELLS, reaction * cell * standing.mean())
    return np.asarray(np.append(solve_banded((1, 1), meshes, field), 0.0) + 1j * standing)
