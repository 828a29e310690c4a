import math

from rflab.core.errors import InputError, InstrumentError, Overload
from rflab.core.settings import Ohms
from rflab.drivers.interfaces import Calorimeter, DcSource, Voltmeter

#: An open or shorted thermistor gives 0.5; no working pair comes near.
_MOST_IMBALANCE = 0.45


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
    #: The heater's volts and amperes, as last measured.
    _measured: tuple[float, float]

    def identify(self) -> str:
        return f"thermistor bridge of {self.options.arm:g} ohm at {self.options.excitation:g} V"

    def check(self, power: float) -> None:
        super().check(power)
        self.source.check(*self.source.settings_for(self._current(power), self.options.heater))

    def check_timing(self) -> None:
        if self.voltmeter.by_hand:
            raise InputError(
                f"a heating curve needs a timed reading every second, which a {self.voltmeter.role} read by eye "
                "cannot give; use one with a remote interface"
            )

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
        self.source.feed(self._current(power), self.options.heater)

    def heater_power(self) -> float:
        voltage, current = self._measured = self.source.measure()
        expected = voltage / self.options.heater
        if not (voltage > 0 and expected / 2 <= current <= 2 * expected):
            fault = "an open lead" if voltage > 0 and current < expected else "a short"
            if self.source.offsets(expected)[1] > abs(expected) / 2:
                fault = f"a current that the {self.source.role} is too coarse to measure"
            raise InstrumentError(
                f"the heater takes {current:.3g} A at {voltage:.3g} V, but should be {self.options.heater:g} ohm; "
                f"check it for {fault}, and the calorimeter's key heater"
            )
        return voltage * current

    def power_offsets(self) -> dict[str, float]:
        voltage, current = self._measured
        # The reading may be low by the very offset that is sought, so the heater's own current has a say.
        expected = voltage / self.options.heater
        volts, amperes = self.source.offsets(max(current, expected))
        limits = {f"{volts:g} V": volts / voltage, f"{amperes:g} A": amperes / min(current, expected)}
        return {name: limit for name, limit in limits.items() if limit}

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

    def _current(self, power: float) -> float:
        return math.sqrt(power / self.options.heater)

    def _broken(self, sign: str) -> InstrumentError:
        return InstrumentError(
            f"the {self.role}'s bridge is far off balance, so a thermistor is open or shorted: {sign}"
        )
