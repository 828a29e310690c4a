"""A DC voltmeter."""

from abc import abstractmethod
from typing import Annotated, ClassVar

from rflab.core import units
from rflab.core.errors import Overload
from rflab.core.settings import Fraction, NotNegative, Unit
from rflab.drivers.interfaces.instrument import NO_VALUE, Instrument


class Voltmeter(Instrument):
    kind = "voltmeter"
    #: The instrument's ranges in volts, and its integration times in power-line cycles, both ascending.
    ranges: ClassVar[tuple[float, ...]] = (0.1, 1, 10, 100, 1000)
    integration_times: ClassVar[tuple[float, ...]] = (0.02, 0.2, 1, 10, 100)

    class Options(Instrument.Options):
        gain_accuracy: Fraction = 50e-6
        """Limit of the error that is in proportion to the reading."""
        offset_accuracy: Annotated[float, NotNegative, Unit("V")] = 3.5e-6
        """Limit of the error at zero, on the range in use."""

    options: Options
    _range: float | None = None
    _cycles = 0.0
    #: Whether the instrument is known to have those settings.
    _is_set_up = False

    def connect(self) -> str:
        self._is_set_up = False
        return super().connect()

    def check(self, full_scale: float, cycles: float = 10) -> None:
        """Refuse what the instrument cannot do. Sends nothing.

        Args:
            full_scale: The largest reading expected, in volts.
            cycles: The time to integrate for, in cycles of the mains.

        >>> bench.voltmeter.check(10.0, cycles=10)
        """
        self._require("full scale", full_scale, "V", (0, self.ranges[-1]), "the instrument")
        self._require("integration time", cycles, "cycles", (0, self.integration_times[-1]), "the instrument")

    def configure(self, full_scale: float, cycles: float = 10) -> None:
        """DC volts on the lowest range that holds `full_scale`, integrated over at least `cycles` of the mains.

        Args:
            full_scale: The largest reading expected, in volts.
            cycles: The time to integrate for, in cycles of the mains.

        >>> bench.voltmeter.configure(0.1, cycles=10)
        """
        self.check(full_scale, cycles)
        self._range = next(each for each in self.ranges if each >= full_scale)
        self._cycles = next(each for each in self.integration_times if each >= cycles)
        self._apply(self._range)

    def _apply(self, full_scale: float) -> None:
        self._is_set_up = False
        self.set_up(full_scale, self._cycles)
        self._is_set_up = True

    def read(self) -> float:
        """A fresh reading in volts.

        >>> bench.voltmeter.configure(0.1)
        >>> round(bench.voltmeter.read(), 3)
        0.05
        """
        if self._range is None:
            raise RuntimeError(f"configure the {self.role} before reading it")
        if not self._is_set_up:
            self._apply(self._range)
        volts = self.take_reading()
        if not abs(volts) < NO_VALUE:
            raise Overload(
                f"the {self.role} reports an overload on its {units.show(self._range, 'V')} range; "
                "look for an open lead or sensor, or use a higher range"
            )
        return volts

    def make_safe(self) -> None:
        """A voltmeter puts nothing out."""

    @abstractmethod
    def set_up(self, full_scale: float, cycles: float) -> None:
        """Single readings on this fixed range, with no filter or null, and the highest input resistance."""

    @abstractmethod
    def take_reading(self) -> float:
        """In volts, taken after this call began; 9.9E37 for an overload."""
