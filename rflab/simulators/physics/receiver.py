"""The physics of a network analyser, whichever protocol it speaks."""

from typing import Annotated

import numpy as np
from pydantic import Field

from rflab.core.arrays import Array, from_db, to_db
from rflab.core.settings import AngleSpan, Dbm, DecibelSpan, Seconds, Settings
from rflab.simulators.physics.error_terms import ErrorTerms
from rflab.simulators.world import World

#: Drift slows as the bench warms up.
_WARM_UP = 4 * 3600.0
#: The level of S21 at which the receiver is taken to be exact.
_EXACT_AT_DB = -10.0


class Receiver:
    """Mismatch, cables, drift, slight nonlinearity and noise. Each unit's errors are drawn within the limits."""

    class Options(Settings):
        noise_floor: Dbm = -125.0
        """In 1 Hz."""
        trace_noise: DecibelSpan = 0.003
        """In 1 kHz."""
        cable_loss: DecibelSpan = 3.0
        """Of both cables together at 200 MHz. It grows with the root of the frequency."""
        cable_delay: Seconds = 100e-9
        linearity: DecibelSpan = 0.02
        phase_linearity: AngleSpan = 0.15
        drift: DecibelSpan = 0.1
        phase_drift: AngleSpan = 1.0
        mismatch: Annotated[float, Field(ge=0, le=3)] = 1.0
        """Scales the directivity, source match, load match, tracking and isolation errors; 0 for none."""

    def __init__(self, world: World, role: str, options: Options) -> None:
        self._world, self._options = world, options
        self._noise = world.noise(f"{role} receiver")
        limits = [options.linearity, options.phase_linearity, options.drift, options.phase_drift]
        drawn = world.traits(role).uniform(-1, 1, 4) * limits
        self._per_10_db, self._per_hour = drawn[:2], drawn[2:]
        self._ports = ErrorTerms(world.traits(f"{role} ports"), options.mismatch)

    def sweep_time(self, points: int, bandwidth: float) -> float:
        return 0.005 + points * (1.1 / bandwidth + 20e-6)

    def measure(self, parameter: str, frequencies: Array, power: float | None, bandwidth: float) -> Array:
        """Raw values of, say, "S21". With `power` None the source is off, and only a generator is heard."""
        seen = self.seen(self._world.device.scattering(frequencies), parameter, frequencies)
        seen = seen * _gain(self._per_10_db, (to_db(seen) - _EXACT_AT_DB) / 10)
        seen = seen * _gain(self._per_hour, -np.expm1(-self._world.clock.now() / _WARM_UP) * _WARM_UP / 3600)
        jitter = (from_db(self._options.trace_noise) - 1) * np.sqrt(bandwidth / 1e3)
        floor = from_db(self._options.noise_floor) * np.sqrt(bandwidth / 2)
        incident = self._incident(frequencies, power, bandwidth)
        received = incident * seen * (1 + jitter * self._gaussian(len(seen))) + floor * self._gaussian(len(seen))
        # With nothing on the reference receiver, the ratio is one noise over another.
        return np.asarray(received / (incident + floor * self._gaussian(len(seen))))

    def seen(self, scattering: Array, parameter: str, frequencies: Array) -> Array:
        """These S-matrices through the ports and cables alone: the errors that a calibration can remove."""
        seen = self._ports.seen(scattering, frequencies, int(parameter[1]) - 1, int(parameter[2]) - 1)
        return np.asarray(seen * self._cables(frequencies))

    def _incident(self, frequencies: Array, power: float | None, bandwidth: float) -> Array:
        if power is not None:
            return np.full(len(frequencies), from_db(power))
        carrier = self._world.carrier
        if carrier is None:
            return np.zeros(len(frequencies))
        return np.where(np.abs(frequencies - carrier.frequency) <= bandwidth / 2, from_db(carrier.power), 0.0)

    def _cables(self, frequencies: Array) -> Array:
        loss = from_db(-self._options.cable_loss * np.sqrt(frequencies / 200e6))
        return np.asarray(loss * np.exp(-2j * np.pi * frequencies * self._options.cable_delay))

    def _gaussian(self, count: int) -> Array:
        return self._noise.standard_normal(2 * count).view(complex)


def _gain(rates: Array, amount: Array | float) -> Array:
    """A level in dB and a phase in degrees, each at its rate."""
    return np.asarray(from_db(rates[0] * amount) * np.exp(1j * np.radians(rates[1] * amount)))
