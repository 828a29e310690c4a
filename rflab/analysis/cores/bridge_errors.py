"""A bridge's points to the core's quantities, each with the uncertainty that it has at the stated flux density.

An error of the level moves a point along the core's own curve, which makes it no worse a point of that curve. So an
error that moves a quantity by dq and the flux density by dB counts only by how far it moves the point off the curve:

    dq - (slope of q against B along the curve) dB
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rflab.analysis.cores.bridge_circuit import INVERSE_INDUCTANCE, Circuit, core_quantities
from rflab.analysis.cores.stray_capacitance import Capacitance
from rflab.analysis.cores.toroid import Toroid
from rflab.analysis.uncertainty.slopes import STEP, derivatives
from rflab.core.arrays import Array
from rflab.core.uncertainty import Uncertainty, term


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


class Evaluated(NamedTuple):
    values: dict[str, Array]
    #: Against the flux density, along the core's curve.
    slopes: dict[str, Array]
    errors: dict[str, Uncertainty]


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


def values_of(circuit: Circuit, points: Sequence[Point]) -> dict[str, Array]:
    frequency, copper, level, sweeps, _, _ = map(np.array, zip(*points, strict=True))
    return circuit.quantities(frequency, level, sweeps.mean(axis=1), copper)


def evaluate(circuit: Circuit, points: Sequence[Point], stated: BridgeAccuracy) -> Evaluated:
    frequency, copper, level, sweeps, lower_level, lower_impedance = map(np.array, zip(*points, strict=True))
    impedance = sweeps.mean(axis=1)

    def moved(error: _Error, share: float) -> dict[str, Array]:
        capacitance = Capacitance(circuit.capacitance.value + share * error.farads)
        return replace(circuit, capacitance=capacitance).quantities(
            frequency,
            level * (1 + share * error.level),
            impedance * (1 + share * error.impedance),
            copper * (1 + share * error.copper),
        )

    found = values_of(circuit, points)
    lower = circuit.quantities(frequency, lower_level, lower_impedance.ravel(), copper)
    slopes = _slopes(circuit.core, frequency, found, lower)
    errors = dict.fromkeys(found, Uncertainty())
    for error in _errors(sweeps, stated, circuit.capacitance):
        effects = derivatives(partial(moved, error), forward_from=found)
        shared_by = 0 if error.shared else None
        for name, effect in effects.items():
            # The flux density has no slope here, and so keeps its whole error.
            off_curve = effect - slopes.get(name, 0.0) * effects["flux_density"]
            errors[name] += Uncertainty(
                (term(error.source, off_curve, shared_by, limit=error.is_limit, dof=error.dof),)
            )
    return Evaluated(found, slopes, errors)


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
    omega = 2 * np.pi * frequency

    def moved(siemens_per_tesla: Array, teslas: Array) -> dict[str, Array]:
        moved_inductance = inductance + teslas * (inductance - lower_inductance) / (flux - lower_flux)
        admittance = conductance + teslas * siemens_per_tesla + 1 / (1j * omega * moved_inductance)
        volts = omega * core.turns * core.area * (flux + teslas) / np.sqrt(2)
        return core_quantities(core, frequency, volts * np.abs(admittance), 1 / admittance)

    def slopes_if(siemens_per_tesla: Array) -> dict[str, Array]:
        return derivatives(partial(moved, siemens_per_tesla), STEP * flux, forward_from=found)

    line = slopes_if((conductance - lower_conductance) / (flux - lower_flux))
    exponent = np.log(np.abs(conductance / lower_conductance)) / np.log(flux / lower_flux)
    power = slopes_if(exponent * conductance / flux)
    return {
        name: np.where(np.abs(line[name]) > np.abs(power[name]), line[name], power[name])
        for name in found
        if name != "flux_density"
    }


def _parallel_circuit(frequency: Array, quantities: dict[str, Array]) -> tuple[Array, Array]:
    """The core's conductance, and the inductance in parallel with it."""
    series = quantities["resistance"] + 2j * np.pi * frequency * quantities["inductance"]
    return (1 / series).real, 1 / quantities[INVERSE_INDUCTANCE]
