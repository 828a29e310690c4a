"""An RF signal generator."""

from abc import abstractmethod

from rflab.drivers.interfaces.source import RfSource


class Generator(RfSource):
    kind = "generator"

    def emit(self, frequency: float, power: float | None = None) -> None:
        """Put out a plain carrier.

        Args:
            frequency: In Hz.
            power: In dBm. If None, the instrument's present level must be within the limits.

        >>> bench.generator.emit(100e6, power=-20)
        """
        self.check([frequency], power)
        self.set_frequency(frequency)
        if power is None:
            self.check_present_power(self.power())
        else:
            self.set_power(power)
        self.set_output(True)

    def make_safe(self) -> None:
        self.set_output(False)

    @abstractmethod
    def set_frequency(self, frequency: float) -> None:
        """Return once the output has settled."""

    @abstractmethod
    def set_power(self, power: float) -> None:
        """In dBm at the connector."""

    @abstractmethod
    def power(self) -> float:
        """In dBm at the connector."""

    @abstractmethod
    def set_output(self, on: bool) -> None: ...
