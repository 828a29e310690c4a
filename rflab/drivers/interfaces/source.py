"""The limits of anything that puts out RF."""

import math
from collections.abc import Sequence

from rflab.core.errors import InputError
from rflab.core.settings import Dbm
from rflab.drivers.interfaces.instrument import UNLIMITED, Instrument


class RfSource(Instrument):
    safe_order = 0
    #: The instrument's own limits, which `identify` may narrow.
    frequency_range: tuple[float, float] = UNLIMITED
    power_range: tuple[float, float] = UNLIMITED

    class Options(Instrument.Options):
        max_power: Dbm | None = None
        """The highest level that the device under test may be given."""

    options: Options

    def check(self, frequencies: Sequence[float], power: float | None) -> None:
        """Refuse what the bench or the instrument does not allow. Sends nothing.

        Args:
            frequencies: In Hz.
            power: In dBm; None for whatever the instrument is set to.

        >>> bench.generator.check([1e12], -10)
        Traceback (most recent call last):
        rflab.core.errors.InputError: frequency 1 THz is above...
        """
        for frequency in (min(frequencies), max(frequencies)):
            self._require("frequency", frequency, "Hz", self.frequency_range, "the instrument")
        if power is not None:
            self.check_power(power)

    def check_power(self, power: float) -> None:
        self.check_bench_power(power)
        self._require("power", power, "dBm", self.power_range, "the instrument")

    def check_present_power(self, power: float) -> None:
        try:
            self.check_power(power)
        except InputError as error:
            raise InputError(
                f"{error}; that is what it is set to now, so lower it there, or give the plan a power"
            ) from None

    def check_bench_power(self, power: float) -> None:
        if self.options.max_power is not None:
            self._require("power", power, "dBm", (-math.inf, self.options.max_power), "the bench's max_power")
