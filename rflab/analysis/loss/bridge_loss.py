"""A winding's impedance to its core's loss and complex permeability, as a series circuit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rflab.analysis.loss.toroid import MU_0, Toroid
from rflab.analysis.row_metrics import row_metrics
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset, Metric
from rflab.core.uncertainty import Term, Uncertainty, term

_UNITS = {
    "frequency": "Hz",
    "flux_density": "T",
    "loss": "W/m^3",
    "power": "W",
    "inductance": "H",
    "resistance": "ohm",
    "permeability": "",
    "permeability_loss": "",
    "tan_delta": "",
    "field_strength": "A/m",
}
_METRICS = ("loss", "permeability", "tan_delta")
#: The part of each error by which the inputs are moved to find its effect.
_NUDGE = 1e-4


class Point(NamedTuple):
    frequency: float
    #: The winding's own resistance at this frequency.
    copper: float
    #: Open-circuit rms volts, and repeated readings at that level.
    level: float
    impedances: Array
    #: One reading a little lower, which shows how each quantity grows with the flux density.
    lower_level: float
    lower_impedance: Array


@dataclass(frozen=True)
class BridgeAccuracy:
    """Stated limits: relative, but for the phase's, which is in degrees."""

    accuracy: float
    phase_accuracy: float
    level_accuracy: float
    winding_accuracy: float


@dataclass(frozen=True)
class Circuit:
    core: Toroid
    source_resistance: float

    def quantities(
        self, frequency: Array | float, level: Array | float, impedance: Array | complex, copper: Array | float
    ) -> dict[str, Array]:
        """Flux density and field strength are peak values. The resistance is the core's alone."""
        core, omega = self.core, 2 * np.pi * np.asarray(frequency)
        current, own = level / np.abs(impedance + self.source_resistance), np.asarray(impedance - copper)
        air_reactance = omega * MU_0 * core.turns**2 * core.area / core.length
        return {
            "flux_density": np.sqrt(2) * current * np.abs(own) / (omega * core.turns * core.area),
            "loss": current**2 * own.real / core.volume,
            "power": current**2 * own.real,
            "inductance": own.imag / omega,
            "resistance": own.real,
            "permeability": own.imag / air_reactance,
            "permeability_loss": own.real / air_reactance,
            "tan_delta": own.real / own.imag,
            "field_strength": np.sqrt(2) * current * core.turns / core.length,
        }


def reduce_bridge_loss(circuit: Circuit, points: Sequence[Point], stated: BridgeAccuracy) -> Dataset:
    """Each quantity has the uncertainty that it has at the stated flux density.

    An error of the level moves a point along the core's own curve, which makes it no worse a point of that
    curve. So from each error's effect on a quantity, what follows from its effect on the flux density is taken.
    """
    if not points:
        return Dataset("core-loss", ("frequency", "flux_density"), {name: np.zeros(0) for name in _UNITS}, _UNITS)
    frequency, copper, level, sweeps, lower_level, lower_impedance = map(np.array, zip(*points, strict=True))
    impedance = sweeps.mean(axis=1)
    found = circuit.quantities(frequency, level, impedance, copper)
    slopes = _slopes(found, circuit.quantities(frequency, lower_level, lower_impedance.ravel(), copper))
    terms: dict[str, list[Term]] = {name: [] for name in found}
    for error in _errors(sweeps, stated):
        sizes = zip((level, impedance, copper), (error.level, error.impedance, error.copper), strict=True)
        moved = circuit.quantities(frequency, *(value * (1 + _NUDGE * size) for value, size in sizes))
        effects = {name: (moved[name] - found[name]) / _NUDGE for name in found}
        for name, effect in effects.items():
            across = effect - slopes.get(name, 0.0) * effects["flux_density"]
            shared_by = 0 if error.shared else None
            terms[name].append(term(error.source, across, shared_by, limit=error.dof == np.inf, dof=error.dof))
    errors = {name: Uncertainty(tuple(each)) for name, each in terms.items()}
    return Dataset("core-loss", ("frequency", "flux_density"), {"frequency": frequency} | found, _UNITS, errors)


class _Error(NamedTuple):
    """Relative errors of the inputs: a stated limit or, with `dof`, each point's scatter."""

    source: str
    level: float = 0.0
    impedance: Array | complex = 0.0
    copper: float = 0.0
    dof: float = np.inf
    shared: bool = False


def _errors(sweeps: Array, stated: BridgeAccuracy) -> list[_Error]:
    repeats = sweeps.shape[1]
    relative = sweeps / sweeps.mean(axis=1, keepdims=True)
    along, across = (part.std(axis=1, ddof=1) / np.sqrt(repeats) for part in (relative.real, relative.imag))
    return [
        _Error("noise", impedance=along, dof=repeats - 1),
        _Error("noise", impedance=1j * across, dof=repeats - 1),
        # A bridge's error moves with frequency, level and range; its data sheet promises no more than the limit.
        _Error("bridge magnitude", impedance=stated.accuracy),
        _Error("bridge phase", impedance=1j * np.radians(stated.phase_accuracy)),
        # The quantities go as powers of the level, and as a ratio its wide limit is larger downward.
        _Error("level", level=-np.log1p(-stated.level_accuracy), shared=True),
        _Error("winding", copper=stated.winding_accuracy, shared=True),
    ]


def _slopes(found: dict[str, Array], lower: dict[str, Array]) -> dict[str, Array]:
    """d(quantity)/d(flux density), taking each to be a power of it over the short way between the two."""
    growth = {name: np.log(np.abs(found[name] / lower[name])) for name in found}
    per_tesla = 1 / (growth.pop("flux_density") * found["flux_density"])
    return {name: found[name] * growth[name] * per_tesla for name in growth}


def at_exact_places(data: Dataset) -> Dataset:
    """Without the flux density's uncertainty: the quantities hold it already, and a comparison would add it again."""
    return replace(data, uncertainty={name: each for name, each in data.uncertainty.items() if name not in data.axes})


def bridge_metrics(data: Dataset, places: Sequence[dict[str, float]]) -> list[Metric]:
    """`places` has the plan's frequency and flux density for each row."""
    return row_metrics(data, ("flux_density", *_METRICS), enumerate(places))
