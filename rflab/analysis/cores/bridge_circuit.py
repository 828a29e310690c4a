"""A wound core on a bridge: from the level set and the impedance read, to what the core does.

With the rms current I in the wire, the core's own impedance Z, N turns, and the effective area A and length l,

    flux density    sqrt(2) I |Z| / (omega N A)        by Faraday's law
    field strength  sqrt(2) I N / l                    by Ampère's
    loss            I^2 Re Z / (A l)
    mu' - j mu"     Z / (j omega mu0 N^2 A / l)        against the same winding on air
"""

from dataclasses import dataclass

import numpy as np

from rflab.analysis.cores.stray_capacitance import NO_CAPACITANCE, Capacitance
from rflab.analysis.cores.toroid import MU_0, Toroid
from rflab.core.arrays import Array

#: Of the core's parallel circuit. It serves to fit the capacitance, and is no column.
INVERSE_INDUCTANCE = "inverse_inductance"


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
        return core_quantities(self.core, frequency, current, np.asarray(impedance / wire_share - copper))


def core_quantities(core: Toroid, frequency: Array | float, current: Array, own: Array) -> dict[str, Array]:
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
        INVERSE_INDUCTANCE: -omega * (1 / own).imag,
    }
