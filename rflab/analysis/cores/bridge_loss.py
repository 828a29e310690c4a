"""A winding's impedance to its core's loss and complex permeability, as a series circuit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rflab.analysis.cores.stray_capacitance import NO_CAPACITANCE, Capacitance, fit_capacitance
from rflab.analysis.cores.toroid import MU_0, Toroid
from rflab.analysis.tables.row_metrics import row_metrics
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
#: Of the core's parallel circuit. It serves to fit the capacitance, and is no column.
_INVERSE_INDUCTANCE = "inverse_inductance"
#: The copper lies between the capacitance and the core, so a fit is not quite linear. Each pass fits what is left.
_FIT_PASSES = 3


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
    """The bridge's source drives the copper and the core in series, with a capacitance across those two."""

    core: Toroid
    source_resistance: float
    capacitance: Capacitance = NO_CAPACITANCE

    def wire_share(self, frequency: Array | float, impedance: Array | complex) -> Array:
        """The part of the current that flows in the wire, 1 - j omega C Z. The winding alone has Z over this."""
        return np.asarray(1 - 2j * np.pi * frequency * self.capacitance.value * impedance)

    def quantities(
        self, frequency: Array | float, level: Array | float, impedance: Array | complex, copper: Array | float
    ) -> dict[str, Array]:
        """From what the bridge set and read."""
        wire_share = self.wire_share(frequency, impedance)
        current = level / np.abs(impedance + self.source_resistance) * np.abs(wire_share)
        return _core_quantities(self.core, frequency, current, np.asarray(impedance / wire_share - copper))


def _core_quantities(core: Toroid, frequency: Array | float, current: Array, own: Array) -> dict[str, Array]:
    """From the rms current in the wire and the core's own impedance. Flux density and field strength are peaks."""
    omega = 2 * np.pi * np.asarray(frequency)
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
        _INVERSE_INDUCTANCE: -omega * (1 / own).imag,
    }


def reduce_bridge_loss(circuit: Circuit, points: Sequence[Point], stated: BridgeAccuracy) -> Dataset:
    if not points:
        return Dataset("core-loss", ("frequency", "flux_density"), {name: np.zeros(0) for name in _UNITS}, _UNITS)
    found, _, errors = _evaluate(circuit, points, stated)
    del found[_INVERSE_INDUCTANCE], errors[_INVERSE_INDUCTANCE]
    frequency = np.array([point.frequency for point in points])
    return Dataset("core-loss", ("frequency", "flux_density"), {"frequency": frequency} | found, _UNITS, errors)


def fitted_capacitance(
    circuit: Circuit, points: Sequence[Point], planned_flux: Array, stated: BridgeAccuracy
) -> Capacitance:
    """Raises CannotTell. `planned_flux` has the plan's flux density for each point."""
    frequency = np.array([point.frequency for point in points])
    total = 0.0
    for _ in range(_FIT_PASSES):
        found, slopes, errors = _evaluate(replace(circuit, capacitance=Capacitance(total)), points, stated)
        # The permeability depends on the flux density, which the levelling missed by a little.
        missed_by = planned_flux - found["flux_density"]
        inverse_inductance = found[_INVERSE_INDUCTANCE] + slopes[_INVERSE_INDUCTANCE] * missed_by
        budget = errors[_INVERSE_INDUCTANCE].budget()
        own_u = np.sqrt(sum(budget[source] ** 2 for source in ("noise", "bridge magnitude", "bridge phase")))
        fit = fit_capacitance(frequency, planned_flux, inverse_inductance, own_u, errors[_INVERSE_INDUCTANCE])
        total += fit.value
    return Capacitance(total, fit.error)


def capacitance_effects(circuit: Circuit, points: Sequence[Point], data: Dataset, farads: float) -> dict[str, Array]:
    """For `data` that took no account of it: how far so much capacitance would have put each value off."""
    frequency, copper, level, sweeps, *_ = map(np.array, zip(*points, strict=True))
    corrected = replace(circuit, capacitance=Capacitance(farads)).quantities(
        frequency, level, sweeps.mean(axis=1), copper
    )
    return {name: data[name] - corrected[name] for name in data.quantities}


class _Evaluated(NamedTuple):
    values: dict[str, Array]
    #: Against the flux density.
    slopes: dict[str, Array]
    errors: dict[str, Uncertainty]


def _evaluate(circuit: Circuit, points: Sequence[Point], stated: BridgeAccuracy) -> _Evaluated:
    """Each quantity has the uncertainty that it has at the stated flux density.

    An error of the level moves a point along the core's own curve, which makes it no worse a point of that
    curve. So from each error's effect on a quantity, what follows from its effect on the flux density is taken.
    """
    frequency, copper, level, sweeps, lower_level, lower_impedance = map(np.array, zip(*points, strict=True))
    impedance = sweeps.mean(axis=1)
    found = circuit.quantities(frequency, level, impedance, copper)
    lower = circuit.quantities(frequency, lower_level, lower_impedance.ravel(), copper)
    slopes = _slopes(circuit.core, frequency, found, lower)
    terms: dict[str, list[Term]] = {name: [] for name in found}
    for error in _errors(sweeps, stated, circuit.capacitance):
        sizes = zip((level, impedance, copper), (error.level, error.impedance, error.copper), strict=True)
        nudged = replace(circuit, capacitance=Capacitance(circuit.capacitance.value + _NUDGE * error.farads))
        moved = nudged.quantities(frequency, *(value * (1 + _NUDGE * size) for value, size in sizes))
        effects = {name: (moved[name] - found[name]) / _NUDGE for name in found}
        for name, effect in effects.items():
            across = effect - slopes.get(name, 0.0) * effects["flux_density"]
            shared_by = 0 if error.shared else None
            terms[name].append(term(error.source, across, shared_by, limit=error.is_limit, dof=error.dof))
    return _Evaluated(found, slopes, {name: Uncertainty(tuple(each)) for name, each in terms.items()})


class _Error(NamedTuple):
    """Errors of the inputs, all relative but `farads`: stated limits, or else standard uncertainties."""

    source: str
    level: float = 0.0
    impedance: Array | complex = 0.0
    copper: float = 0.0
    farads: float = 0.0
    is_limit: bool = True
    dof: float = np.inf
    shared: bool = False


def _errors(sweeps: Array, stated: BridgeAccuracy, capacitance: Capacitance) -> list[_Error]:
    repeats = sweeps.shape[1]
    relative = sweeps / sweeps.mean(axis=1, keepdims=True)
    along, across = (part.std(axis=1, ddof=1) / np.sqrt(repeats) for part in (relative.real, relative.imag))
    errors = [
        _Error("noise", impedance=along, is_limit=False, dof=repeats - 1),
        _Error("noise", impedance=1j * across, is_limit=False, dof=repeats - 1),
        # A bridge's error moves with frequency, level and range; its data sheet promises no more than the limit.
        _Error("bridge magnitude", impedance=stated.accuracy),
        _Error("bridge phase", impedance=1j * np.radians(stated.phase_accuracy)),
        _Error("level", level=stated.level_accuracy, shared=True),
        _Error("winding", copper=stated.winding_accuracy, shared=True),
    ]
    if capacitance.error:
        errors.append(_Error("capacitance", farads=capacitance.error, is_limit=capacitance.is_limit, shared=True))
    return errors


def _slopes(core: Toroid, frequency: Array, found: dict[str, Array], lower: dict[str, Array]) -> dict[str, Array]:
    """d(quantity)/d(flux density) at the points `found`, from those and the `lower` ones.

    Two readings need a law to join them, and it is given to the core's parallel circuit. The inductance is a straight
    line in B, by Rayleigh's law. The conductance, which goes as loss / B^2, is a straight line too by Rayleigh's law,
    but a power of B by Steinmetz's. The slope of a + b B^p, with p from 0 to 1, lies between those two. The readings
    cannot tell where, so each quantity takes whichever law makes it the steeper.
    """
    flux, lower_flux = found["flux_density"], lower["flux_density"]
    conductance, inductance = _parallel_circuit(frequency, found)
    lower_conductance, lower_inductance = _parallel_circuit(frequency, lower)
    omega, step = 2 * np.pi * frequency, _NUDGE * flux

    def slopes_if(siemens_per_tesla: Array) -> dict[str, Array]:
        moved_inductance = inductance + step * (inductance - lower_inductance) / (flux - lower_flux)
        admittance = conductance + step * siemens_per_tesla + 1 / (1j * omega * moved_inductance)
        volts = omega * core.turns * core.area * (flux + step) / np.sqrt(2)
        moved = _core_quantities(core, frequency, volts * np.abs(admittance), 1 / admittance)
        return {name: (moved[name] - found[name]) / step for name in found if name != "flux_density"}

    line = slopes_if((conductance - lower_conductance) / (flux - lower_flux))
    exponent = np.log(np.abs(conductance / lower_conductance)) / np.log(flux / lower_flux)
    power = slopes_if(exponent * conductance / flux)
    return {name: np.where(np.abs(line[name]) > np.abs(power[name]), line[name], power[name]) for name in line}


def _parallel_circuit(frequency: Array, quantities: dict[str, Array]) -> tuple[Array, Array]:
    """The core's conductance, and the inductance in parallel with it."""
    series = quantities["resistance"] + 2j * np.pi * frequency * quantities["inductance"]
    return (1 / series).real, 1 / quantities[_INVERSE_INDUCTANCE]


def at_exact_places(data: Dataset) -> Dataset:
    """Without the flux density's uncertainty: the quantities hold it already, and a comparison would add it again."""
    return replace(data, uncertainty={name: each for name, each in data.uncertainty.items() if name not in data.axes})


def bridge_metrics(data: Dataset, places: Sequence[dict[str, float]]) -> list[Metric]:
    """`places` has the plan's frequency and flux density for each row."""
    return row_metrics(data, ("flux_density", *_METRICS), enumerate(places))
