"""Two stirred oil vessels in a drifting room, each with a lagging thermistor."""

import math

import numpy as np

from rflab.simulators.physics.slow_noise import Thermostat

_CAPACITY, _TIME_CONSTANT, _STIRRING, _LAG = 27.0, 3600.0, 1e-3, 3.0
_UNEQUAL = 0.02
#: The sample stands nearer to the draught, so the twin feels only this part of the thermostat's swing.
_TWINS_DRAUGHT = 0.97
_ROOM, _ROOM_SPREAD, _ROOM_DRIFT = 25.0, 0.4, 0.2 / 3600


class Vessel:
    """C dT/dt = P + stirring - G (T - room), solved exactly for each stretch of steady power."""

    def __init__(self, capacity: float, leak: float, stirring: float, room: float) -> None:
        self.capacity, self.leak, self._stirring = capacity, leak, stirring
        self.oil = self.bead = room + stirring / leak

    def advance(self, seconds: float, power: float, room: float, drift: float) -> None:
        tau = self.capacity / self.leak
        steady = room + (power + self._stirring) / self.leak - drift * tau
        excess = self.oil - steady
        followed = excess * tau / (tau - _LAG)
        behind = self.bead - (steady - drift * _LAG) - followed
        self.oil = steady + drift * seconds + excess * math.exp(-seconds / tau)
        self.bead = steady + drift * (seconds - _LAG) + followed * math.exp(-seconds / tau)
        self.bead += behind * math.exp(-seconds / _LAG)


class Vessels:
    """`traits` fix the hardware. `weather` fixes the room of one sitting, in which they start at rest."""

    def __init__(self, traits: np.random.Generator, weather: np.random.Generator, thermostat: Thermostat) -> None:
        self._thermostat = thermostat
        self._drift = _ROOM_DRIFT * float(weather.choice([-1, 1]))
        self._room = _ROOM + weather.uniform(-1, 1) * _ROOM_SPREAD - _STIRRING * _TIME_CONSTANT / _CAPACITY
        nominal = np.array([_CAPACITY, _CAPACITY / _TIME_CONSTANT, _STIRRING]) * traits.uniform(0.97, 1.03, 3)
        unequal = 1 + _UNEQUAL * traits.choice([-1, 1], 3)
        self.sample, self.twin = (Vessel(c, g, s, self._room) for c, g, s in (nominal.tolist(), nominal * unequal))

    def advance(self, seconds: float, sample_power: float, twin_power: float) -> None:
        for piece, offset, slope in self._thermostat.ramps(seconds):
            for vessel, power, felt in ((self.sample, sample_power, 1.0), (self.twin, twin_power, _TWINS_DRAUGHT)):
                vessel.advance(piece, power, self._room + felt * offset, self._drift + felt * slope)
            self._room += self._drift * piece
