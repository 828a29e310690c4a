from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.settings import Fraction, Metres, NotNegative, Ohms, Unit
from rflab.simulators.physics.two_port import TwoPort
from rflab.simulators.world import World

_PORT = 50.0
#: The ends of the two lines: main and loop at the near end, then at the far end.
_INPUT, _COUPLED, _OUTPUT, _RESISTOR = range(4)
#: What goes to port 1, to port 2, and to the load.
_CONNECTIONS = {
    "coupler main": (_INPUT, _OUTPUT, _COUPLED),
    "coupler forward": (_INPUT, _COUPLED, _OUTPUT),
    "coupler reverse": (_OUTPUT, _COUPLED, _INPUT),
}


class LoopCoupler(TwoPort):
    """A wire inside a round coaxial line: two coupled lines, solved exactly, with strays at their ends.

    The wire links the flux between its axis and the wall.
    """

    name = "loop-coupler"

    class Options(TwoPort.Options):
        diameter: Metres = 0.04
        wire_radius: Metres = 1e-3
        depth: Metres = 1.4e-3
        length: Metres = 0.02
        impedance: Ohms = 50.0
        """Of the main line, the loop's resistor and the load on the idle port."""
        resistor_inductance: Annotated[float, NotNegative, Unit("H")] = 1e-9
        bead_capacitance: Annotated[float, NotNegative, Unit("F")] = 0.15e-12
        """At each end of the main line."""
        termination_match: Fraction = 0.005
        """The load's reflection is drawn within this."""

        @model_validator(mode="after")
        def _fits(self) -> Self:
            if not self.wire_radius < self.depth < self.diameter / 2 * (1 - np.exp(-self.impedance / 60)):
                raise ValueError("depth must keep the wire between the wall and the inner conductor")
            return self

    options: Options

    def __init__(self, world: World, options: Options) -> None:
        super().__init__(world, options)
        area, turn = world.traits("coupler termination").uniform(size=2)
        self._reflection = options.termination_match * np.sqrt(area) * np.exp(2j * np.pi * turn)
        self._ports = _CONNECTIONS["coupler main"]

    def handle(self, task: str) -> str | None:
        if task in _CONNECTIONS:
            self._ports, task = _CONNECTIONS[task], "connect device"
        return super().handle(task)

    def own_scattering(self, frequencies: Array) -> Array:
        build, jw, (*driven, idle) = self.options, 2j * np.pi * frequencies, self._ports
        shunts = np.zeros((len(frequencies), 4), dtype=complex)
        shunts[:, [_INPUT, _OUTPUT]] = (jw * build.bead_capacitance)[:, None]
        shunts[:, _RESISTOR] = 1 / (build.impedance + jw * build.resistor_inductance)
        shunts[:, idle] += (1 - self._reflection) / (1 + self._reflection) / build.impedance
        shunts[:, driven] += 1 / _PORT
        volts = np.linalg.inv(self._lines(frequencies) + shunts[:, :, None] * np.eye(4))
        return np.asarray(2 / _PORT * volts[:, driven][:, :, driven] - np.eye(2))

    def _lines(self, frequencies: Array) -> Array:
        """The admittances among the four ends. In air, both modes travel at the speed of light."""
        build = self.options
        wall, wire = build.diameter / 2, build.wire_radius
        offset = wall - build.depth
        mutual = 60 * np.log(wall / offset)
        eccentric = 60 * np.arccosh((wall**2 + wire**2 - offset**2) / (2 * wall * wire))
        surge = np.linalg.inv([[build.impedance, mutual], [mutual, eccentric]])
        angle = (2 * np.pi * frequencies * build.length / SPEED_OF_LIGHT)[:, None, None]
        own, across = surge / (1j * np.tan(angle)), -surge / (1j * np.sin(angle))
        return np.block([[own, across], [across, own]])
