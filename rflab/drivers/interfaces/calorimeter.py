"""A twin calorimeter: two like vessels, each with a thermistor in one Wheatstone bridge, and a heater."""

from abc import abstractmethod
from typing import Annotated

from rflab.core.settings import Fraction, Ohms, Positive, Unit, Volts, Watts
from rflab.drivers.interfaces.instrument import Instrument


class Calorimeter(Instrument):
    """Each thermistor is the lower half of a divider, under a fixed resistor of `arm` ohms."""

    kind = "calorimeter"
    safe_order = 0

    class Options(Instrument.Options):
        excitation: Volts = 1.0
        """Across the bridge."""
        excitation_stability: Fraction = 0.0005
        """Limit of its change between a calibration and a measurement."""
        arm: Ohms = 51e3
        """Each of the bridge's two fixed resistors."""
        thermistor: Ohms = 51e3
        """At 25 degC. This and beta serve when there is no thermistor calibration."""
        beta: Annotated[float, Positive, Unit("K")] = 3900.0
        max_power: Watts = 0.1
        """The most that the heater may be given."""

    options: Options

    def check(self, power: float) -> None:
        """Refuse a heater power that the bench does not allow. Sends nothing.

        Args:
            power: In watts.

        >>> bench.calorimeter.check(100.0)
        Traceback (most recent call last):
        rflab.core.errors.InputError: heater power 100 W is above...
        """
        self._require("heater power", power, "W", (0, self.options.max_power), "the bench's max_power")

    def check_timing(self) -> None:
        """Refuse, if it cannot give a reading every second at a known moment. Sends nothing."""

    @abstractmethod
    def configure(self, wide: bool = False) -> None:
        """Get ready to read: finely near balance, or `wide` for thermistors many kelvin apart."""

    @abstractmethod
    def imbalance(self) -> float:
        """The bridge's output over its excitation; it rises as the sample warms."""

    @abstractmethod
    def heat(self, power: float) -> None:
        """Switch the sample's heater on, at about this power. `make_safe` switches it off."""

    @abstractmethod
    def heater_power(self) -> float:
        """As measured."""

    @abstractmethod
    def accuracies(self) -> dict[str, float]:
        """Relative limits: of `imbalance`, and of the `voltage` and the `current` whose product is the power."""

    def power_offsets(self) -> dict[str, float]:
        """Further relative limits of the last `heater_power`, from errors at zero. One name is one error."""
        return {}
