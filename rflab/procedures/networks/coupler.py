from typing import Any

from rflab.analysis.networks.coupler import reduce_coupler
from rflab.analysis.networks.kit import SYSTEM_IMPEDANCE
from rflab.core.dataset import Result
from rflab.core.run import Reading
from rflab.core.settings import Fraction, Ohms
from rflab.procedures.base import Readings
from rflab.procedures.benches import AnalyserBench
from rflab.procedures.networks.swept import Swept

_CONNECTIONS = {
    "main": ("Connect port 1 to the coupler's input and port 2 to its output; load the coupled port.", "coupler main"),
    "leak": ("Take the coupler out, and put a load on each of the two leads.", "connect isolation"),
    "forward": ("Connect port 1 to the input and port 2 to the coupled port; load the output.", "coupler forward"),
    "reverse": ("Reverse the main line: port 1 to the output, and the load on the input.", "coupler reverse"),
}


class Coupler(Swept):
    """A directional coupler's coupling, directivity, insertion loss and VSWR, by guided reconnections."""

    name = "coupler"

    reference_impedance: Ohms = SYSTEM_IMPEDANCE
    """That of the coupler's lines, and of the load on its idle port."""
    termination_match: Fraction = 0.01
    """The limit of that load's reflection coefficient. It bounds the directivity that can be seen."""

    def sweep_keys(self) -> dict[str, Any]:
        return {"s_parameters": ["S11", "S21"], "reference_impedance": self.reference_impedance}

    def steps(self) -> list[str]:
        return list(_CONNECTIONS)

    def measure(self, bench: AnalyserBench, step: str) -> Reading:
        return self.sweep.read(bench, *_CONNECTIONS[step])

    def reduce(self, readings: Readings) -> Result:
        sweeps = {
            step: self.sweep.reduce(Readings(readings.setups[: point.stretch + 1], points=[point])).data
            for step, point in zip(_CONNECTIONS, readings.points, strict=False)
        }
        return reduce_coupler(sweeps, self.termination_match)
