import math

from rflab.core.errors import InstrumentError, Overload
from rflab.core.settings import Ohms
from rflab.drivers.interfaces import Calorimeter, DcSource, Voltmeter

#: An open or shorted thermistor gives 0.5; no working pair comes near.
_MOST_IMBALANCE = 0.45
#: The voltage limit over what the heater should need.
_HEADROOM = 1.25


class ThermistorCalorimeter(Calorimeter):
    """A calorimeter made of a voltmeter on the thermistor bridge and a DC source on the heater."""

    name = "thermistor-calorimeter"
    linked = False
    parts = {"voltmeter": Voltmeter, "source": DcSource}

    class Options(Calorimeter.Options):
        voltmeter: str = "voltmeter"
        """The role of the voltmeter."""
        source: str = "source"
        """The role of the DC source."""
        heater: Ohms = 1000.0

    options: Options
    voltmeter: Voltmeter
    source: DcSource

    def identify(self) -> str:
        return f"thermistor bridge of {self.options.arm:g} ohm at {self.options.excitation:g} V"

    def check(self, power: float) -> None:
        super().check(power)
        self.source.check(*self._settings(power))

    def configure(self, wide: bool = False) -> None:
        self.voltmeter.configure(self.options.excitation * (0.5 if wide else 0.05))

    def imbalance(self) -> float:
        try:
            ratio = self.voltmeter.read() / self.options.excitation
        except Overload as overload:
            raise self._broken(str(overload)) from overload
        if abs(ratio) > _MOST_IMBALANCE:
            raise self._broken(f"it gives {ratio:.2f} of its excitation")
        return ratio

    def heat(self, power: float) -> None:
        self.check(power)
        self.source.supply(*self._settings(power))

    def heater_power(self) -> float:
        voltage, current = self.source.measure()
        if not voltage * current > 0 or voltage / current < self.options.heater / 2:
            raise InstrumentError(
                f"the heater takes {current:.3g} A at {voltage:.3g} V, but should be {self.options.heater:g} ohm; "
                "check it for a short, and the calorimeter's key heater"
            )
        return voltage * current

    def accuracies(self) -> dict[str, float]:
        source = self.source.options
        return {
            "imbalance": self.voltmeter.options.gain_accuracy,
            "voltage": source.voltage_accuracy,
            "current": source.current_accuracy,
        }

    def make_safe(self) -> None:
        # In a shutdown the source, which comes first, may have been lost already; that is reported under its own role.
        if self.source.connected:
            self.source.make_safe()

    def _settings(self, power: float) -> tuple[float, float]:
        current = math.sqrt(power / self.options.heater)
        return float(f"{current:.4g}"), float(f"{current * self.options.heater * _HEADROOM:.3g}")

    def _broken(self, sign: str) -> InstrumentError:
        return InstrumentError(
            f"the {self.role}'s bridge is far off balance, so a thermistor is open or shorted: {sign}"
        )
