import math
from typing import Annotated, Any

from pydantic import Field

from rflab.core.settings import KelvinSpan, NotNegative, Number, Ohms, Positive, Unit
from rflab.simulators.device import Device
from rflab.simulators.physics.slow_noise import ThermalEmf, Thermostat
from rflab.simulators.world import World

#: Kelvins for each watt, volts for each kelvin, and the thermocouple's ohms.
_THERMAL_RESISTANCE, _SEEBECK, _COUPLE = 240e3, 40e-6, 8.0
#: Time constants of the bead and of the housing.
_BEAD, _HOUSING = 1.5, 1800.0
#: The EMF's relative change for each kelvin of the housing, and the terminals' volts for each kelvin of the air.
_TEMPERATURE_COEFFICIENT, _TERMINALS = -0.002, 1e-6


class Thermoelement(Device):
    """A heater with a thermocouple on it, a capacitance across it and a resistor in series: 6 mV at 5 mA."""

    name = "thermoelement"

    class Options(Device.Options):
        heater: Ohms = 25.0
        series_resistance: Ohms = 975.0
        capacitance: Annotated[float, NotNegative, Unit("F")] = 200e-12
        peltier: Annotated[float, Unit("V")] = 25e-6
        """The heat that reaches the bead from the heater's junctions, for each ampere. It changes sign with it."""
        warm_up: Number = 0.002
        """How much of the EMF is missing at first, until the housing has warmed."""
        drift: Number = 0.0
        """A steady relative change of the EMF in each hour."""
        thermal_emf: Annotated[float, NotNegative, Unit("V")] = 0.0
        """Rms of a slowly wandering voltage in the thermocouple's wiring."""
        thermal_emf_time: Annotated[float, Positive, Unit("s")] = 100.0
        """Its correlation time."""
        room_swing: KelvinSpan = 0.0
        """A thermostat takes the room this far above and below its mean."""
        room_period: Annotated[float, Field(ge=1), Unit("s")] = 600.0
        """Of the thermostat's cycle, on average."""

    options: Options

    def __init__(self, world: World, options: Any) -> None:
        super().__init__(world, options)
        self._start = self._time = world.clock.now()
        self._rise, self._connected = 0.0, ""
        self._wander = ThermalEmf(options.thermal_emf, options.thermal_emf_time, world.noise("thermal emf"), self._time)
        self._air = Thermostat(options.room_swing, options.room_period, world.noise("thermostat"))
        #: Kelvin above the room's mean.
        self._housing = 0.0

    def handle(self, task: str) -> str | None:
        if task not in ("connect ac", "connect dc"):
            return None
        self.catch_up()
        self._connected = task.removeprefix("connect ")
        return ""

    def resistance(self, role: str) -> float:
        return self.options.heater + self.options.series_resistance if self._connected == "dc" else math.inf

    def catch_up(self) -> None:
        now, final = self.world.clock.now(), self._power() * _THERMAL_RESISTANCE
        self._rise = final + (self._rise - final) * math.exp((self._time - now) / _BEAD)
        for seconds, air, slope in self._air.ramps(now - self._time):
            # The housing tends to follow a ramp one time constant behind.
            trailing = air - slope * _HOUSING
            self._housing = trailing + slope * seconds + (self._housing - trailing) * math.exp(-seconds / _HOUSING)
        self._time = now

    def voltage(self, role: str) -> tuple[float, float]:
        self.catch_up()
        age = self._time - self._start
        change = self.options.drift * age / 3600 - self.options.warm_up * math.exp(-age / _HOUSING)
        change += _TEMPERATURE_COEFFICIENT * self._housing
        stray = self._wander.at(self._time) + _TERMINALS * self._air.offset
        return _SEEBECK * self._rise * (1 + change) + stray, _COUPLE

    def _power(self) -> float:
        own, drive = self.options, self.world.drive
        if self._connected == "dc":
            current = sum(self.world.currents.values())
            return current * (current * own.heater + own.peltier)
        if self._connected != "ac" or drive is None:
            return 0.0
        heater = 1 / (1 / own.heater + 2j * math.pi * drive.frequency * own.capacitance)
        peak = abs(drive.amplitude * heater / (heater + own.series_resistance + drive.resistance))
        return peak**2 / 2 / own.heater
