import math
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from rflab.core.arrays import Array
from rflab.core.settings import Fraction, KelvinSpan, NotNegative, Ohms, Positive, Unit
from rflab.simulators.device import Device
from rflab.simulators.physics import ferrite
from rflab.simulators.physics.slow_noise import ThermalEmf, Thermostat
from rflab.simulators.physics.vessels import Vessels
from rflab.simulators.world import World

_KELVIN = 273.15
_EXCITATION, _ARM = 1.0, 51e3
#: Of a bead in stirred oil, in W/K.
_DISSIPATION = 2e-3

_operate = lru_cache(maxsize=16)(ferrite.operate)


class FerriteCore(Device):
    """A wound ferrite ring in a twin calorimeter.

    The function generator drives the winding and a shunt to ground; the oscilloscope sees both on channel 1
    and the shunt on channel 2. The DC source feeds a heater, and the voltmeter reads the thermistor bridge.
    An impedance bridge sees the winding alone.
    """

    name = "ferrite-core"

    class Options(Device.Options):
        shunt: Ohms = 10.0
        shunt_accuracy: Fraction = 0.01
        heater: Ohms = 1000.0
        thermometer_accuracy: KelvinSpan = 0.02
        """Each reading of the reference thermometer is off by up to this much."""
        broken: Literal["thermistor", "heater", "winding"] | None = None
        """This part is an open circuit."""
        thermal_emf: Annotated[float, NotNegative, Unit("V")] = 0.0
        """Rms of a slowly wandering voltage in the thermistor bridge's wiring."""
        thermal_emf_time: Annotated[float, Positive, Unit("s")] = 100.0
        """Its correlation time."""
        room_swing: KelvinSpan = 0.0
        """A thermostat takes the room this far above and below its mean."""
        room_period: Annotated[float, Field(ge=1), Unit("s")] = 600.0
        """Of the thermostat's cycle, on average."""
        winding_capacitance: Annotated[float, NotNegative, Unit("F")] = 0.0
        """Across the winding's terminals. No correction of the fixture removes it."""

    options: Options

    def __init__(self, world: World, options: Options) -> None:
        super().__init__(world, options)
        traits, self._noise = world.traits("calorimeter"), world.noise("calorimeter")
        thermostat = Thermostat(options.room_swing, options.room_period, world.noise("thermostat"))
        self.vessels = Vessels(traits, self._noise, thermostat)
        self._emf = ThermalEmf(
            options.thermal_emf, options.thermal_emf_time, world.noise("thermal emf"), world.clock.now()
        )
        self._shunt = options.shunt * (1 + traits.uniform(-1, 1) * options.shunt_accuracy)
        self.beta = 3900 * traits.uniform(0.98, 1.02)
        self._at_25 = (51e3 * traits.uniform(0.995, 1.005, 2)).tolist()
        self._time = world.clock.now()
        self._with_core = True
        #: The temperature of a bath that the sample's thermistor is in, while a resistor stands in for the twin.
        self._bath: float | None = None
        #: Each drive that has been applied, and what it truly did.
        self.history: list[tuple[float, ferrite.Operating]] = []

    def impedance(self, frequency: float, emf: float, resistance: float) -> complex:
        if self.options.broken == "winding":
            return super().impedance(frequency, emf, resistance)
        return _operate(frequency, emf * math.sqrt(2), resistance, True, self.options.winding_capacitance).impedance

    def resistance(self, role: str) -> float:
        return math.inf if self.options.broken == "heater" else self.options.heater

    def voltage(self, role: str) -> tuple[float, float]:
        self.catch_up()
        sample, twin = self._thermistors()
        if self.options.broken == "thermistor":
            sample = 1e12
        lower = [resistance / (resistance + _ARM) for resistance in (sample, twin)]
        return _EXCITATION * (lower[1] - lower[0]) + self._emf.at(self._time), _ARM * sum(lower)

    def waveform(self, channel: int, times: Array) -> Array:
        if (drive := self.world.drive) is None or channel > 2:
            return np.zeros(len(times))
        current = operating.current if (operating := self._operating()) else 0.0
        phasor = drive.amplitude - current * drive.resistance if channel == 1 else current * self._shunt
        return np.asarray(np.imag(phasor * np.exp(2j * np.pi * drive.frequency * times)))

    def catch_up(self) -> None:
        now, power = self.world.clock.now(), sum(i * i * self.options.heater for i in self.world.currents.values())
        if operating := self._operating():
            power += operating.core_loss + operating.copper_loss
            if not self.history or self.history[-1][1] != operating:
                self.history.append((now, operating))
        sample, twin = (_bead_power(resistance) for resistance in self._at_25)
        self.vessels.advance(now - self._time, power + sample, twin)
        self._time = now

    def handle(self, task: str) -> str | None:
        self.catch_up()
        match task.split():
            case ["winding", which]:
                self._with_core = which == "core"
            case ["replace", "twin"]:
                self._bath = 25.0
            case ["bath", wanted]:
                self._bath = float(wanted) + self._noise.uniform(-0.2, 0.2)
                return f"{self._bath + self._noise.uniform(-1, 1) * self.options.thermometer_accuracy:.3f}"
            case _:
                return None
        return ""

    def thermistor(self, celsius: float, which: int = 0) -> float:
        """Its beta grows with temperature, as a real one's does."""
        kelvin, beta = celsius + _KELVIN, self.beta + 1.5 * (celsius - 25)
        return float(self._at_25[which] * math.exp(beta * (1 / kelvin - 1 / (25 + _KELVIN))))

    def _thermistors(self) -> list[float]:
        def self_heated(celsius: float, which: int) -> float:
            return self.thermistor(celsius + _bead_power(self.thermistor(celsius, which)) / _DISSIPATION, which)

        if self._bath is not None:
            return [self_heated(self._bath, 0), _ARM]
        return [self_heated(self.vessels.sample.bead, 0), self_heated(self.vessels.twin.bead, 1)]

    def _operating(self) -> ferrite.Operating | None:
        if (drive := self.world.drive) is None or self.options.broken == "winding":
            return None
        behind = drive.resistance + self._shunt
        return _operate(drive.frequency, drive.amplitude, behind, self._with_core, self.options.winding_capacitance)


def _bead_power(resistance: float) -> float:
    return (_EXCITATION / (resistance + _ARM)) ** 2 * resistance
