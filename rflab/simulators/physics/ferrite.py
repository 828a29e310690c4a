"""A wound ferrite ring: the sample of Gruszczyński, Klugmann and Wierzba (1969) in size, with a law of its own."""

import math
from typing import NamedTuple

TURNS, AREA, LENGTH = 10, 2.814e-6, 12.15e-3
VOLUME = AREA * LENGTH


class Operating(NamedTuple):
    """The winding under a sine. The current is a peak phasor, relative to the source.

    The impedance and the current are those at the terminals, so they include any stray capacitance.
    """

    impedance: complex
    current: complex
    flux_density: float
    core_loss: float
    copper_loss: float


def loss_density(frequency: float, flux_density: float) -> float:
    """Residual, hysteresis, excess and relaxation losses, in W/m^3. No model of ours has this form."""
    f, b = frequency, flux_density
    return float(
        15 * f * b**2 + 700 * f * b**2.55 + 0.3 * f**1.5 * b**2.2 + 2.6e-4 * (f * b) ** 2 / (1 + (f / 4e6) ** 2)
    )


def permeability(flux_density: float) -> float:
    """Of the parallel circuit: it rises with the level, and falls again toward saturation."""
    return 1 + 4000 * (1 + 5 * flux_density) / (1 + (flux_density / 0.35) ** 6)


def copper_resistance(frequency: float) -> float:
    """With the skin effect."""
    return float(0.15 * (1 + (frequency / 1.5e6) ** 2) ** 0.25)


def operate(
    frequency: float, emf: float, resistance: float, with_core: bool = True, capacitance: float = 0.0
) -> Operating:
    """Driven by `emf` peak volts from behind `resistance`, with a stray `capacitance` across the terminals."""
    omega, copper = 2 * math.pi * frequency, copper_resistance(frequency)
    volts_per_tesla, air_inductance = omega * TURNS * AREA, 4e-7 * math.pi * TURNS**2 * AREA / LENGTH

    def core(b: float) -> complex:
        if not with_core:
            return 1j * omega * air_inductance
        conductance = 2 * loss_density(frequency, b) * VOLUME / (volts_per_tesla * b) ** 2
        return 1 / (conductance + 1 / (1j * omega * air_inductance * permeability(b)))

    def terminal_share(z: complex) -> complex:
        """The current at the terminals over that in the wire: the capacitance takes the rest."""
        return 1 + 1j * omega * capacitance * (z + copper)

    low, high = 0.0, max(emf, 1e-9) / volts_per_tesla
    for _ in range(45):
        b = (low + high) / 2
        z = core(b)
        needed = b * volts_per_tesla * abs(1 + (resistance * terminal_share(z) + copper) / z)
        low, high = (b, high) if needed < emf else (low, b)
    z = core(b)
    share = terminal_share(z)
    in_wire = emf / (resistance * share + copper + z)
    mean_square = abs(in_wire) ** 2 / 2
    return Operating((z + copper) / share, in_wire * share, b, mean_square * z.real, mean_square * copper)
