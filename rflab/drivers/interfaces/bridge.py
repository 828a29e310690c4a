"""An impedance bridge, or LCR meter. Levels are the open-circuit rms volts of its source."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Literal

from rflab.core import units
from rflab.core.errors import InputError, InstrumentError, Overload
from rflab.core.settings import AngleSpan, Fraction, Volts
from rflab.drivers.interfaces.instrument import NO_VALUE, UNLIMITED, Instrument
from rflab.drivers.interfaces.rounding import round_down

Standard = Literal["open", "short"]
#: What a fixture may read at this frequency and still count as open (320 pF) or as shorted (3 uH).
_TRIAL_FREQUENCY, _TRIAL_LEVEL = 100e3, 0.1
_PLAUSIBLE = {"open": (5e3, math.inf), "short": (0.0, 2.0)}


class Bridge(Instrument):
    kind = "bridge"
    safe_order = 0
    #: The instrument's own limits, which `identify` may narrow.
    frequency_range: tuple[float, float] = UNLIMITED
    level_range: tuple[float, float] = (0.0, math.inf)
    source_resistance = 100.0

    class Options(Instrument.Options):
        accuracy: Fraction = 0.001
        """Limit of the relative error of the impedance's magnitude."""
        phase_accuracy: AngleSpan = 0.06
        """Limit of the error of its phase."""
        level_accuracy: Fraction = 0.1
        """Limit of the test signal's relative error."""
        max_level: Volts | None = None
        """The highest open-circuit rms voltage that the device under test may be given."""

    options: Options
    _corrected = False
    #: The source's level; None until the instrument has been set up.
    _level: float | None = None

    def connect(self) -> str:
        self._level = None
        return super().connect()

    def check(self, frequencies: Sequence[float], levels: Sequence[float]) -> None:
        """Refuse what the bench or the instrument does not allow. Sends nothing.

        Args:
            frequencies: In Hz.
            levels: In rms volts, with nothing connected.

        >>> bench.bridge.check([1e3, 100e3], [0.1])
        """
        for frequency in frequencies:
            self._require("frequency", frequency, "Hz", self.frequency_range, "the instrument")
        for level in levels:
            self._require_at_most("level", level, "V", "max_level")
            self._require("level", level, "V", self.level_range, "the instrument")

    def nearest_frequency(self, frequency: float) -> float:
        """The frequency at which `measure` really measures when asked for this one."""
        return float(f"{frequency:.10g}")

    def nearest_level(self, level: float) -> float:
        """The level that `measure` really sets when asked for this one. It keeps within `max_level`."""
        return round_down(level, 4)

    def configure(self, corrected: bool = False) -> None:
        """Get ready to measure.

        Args:
            corrected: Whether the instrument's open and short corrections are applied.

        >>> bench.bridge.configure(corrected=False)
        """
        self._corrected = corrected
        self._prepare(corrected)

    def correct(self, standard: Standard) -> None:
        """Measure the fixture, which must now be open or shorted. `configure` says whether the result is applied.

        It refuses if something else is in the fixture, as a coil is in this example.

        Args:
            standard: "open" or "short".

        >>> bench.bridge.correct("open")
        Traceback (most recent call last):
        rflab.core.errors.InstrumentError: the bridge ...
        """
        if standard not in _PLAUSIBLE:
            raise InputError(f"the {self.role} has no correction '{standard}'; choose from open, short")
        try:
            self._prepare(corrected=False)
            # A correction taken with the wrong thing in the fixture would spoil every later reading in silence.
            seen = abs(self.measure(_TRIAL_FREQUENCY, min(_TRIAL_LEVEL, self.options.max_level or math.inf)))
            low, high = _PLAUSIBLE[standard]
            if not low <= seen <= high:
                raise InstrumentError(
                    f"the {self.role} reads {units.show(seen, 'ohm', 3)} at {units.show(_TRIAL_FREQUENCY, 'Hz')}, "
                    f"which is no {standard} circuit; check what is in the fixture"
                )
            self.measure_correction(standard)
        finally:
            self._level = None

    def measure(self, frequency: float, level: float) -> complex:
        """A fresh reading of the impedance, in ohms.

        Args:
            frequency: In Hz.
            level: In rms volts, with nothing connected.

        >>> ohms = bench.bridge.measure(100e3, level=0.1)  # of a 100 uH coil
        >>> round(ohms.imag)
        63
        """
        self.check([frequency], [level])
        if self._level is None:
            self._prepare(self._corrected)
        level = self.nearest_level(level)
        # The old level at a lower frequency would drive a core to a higher flux density.
        if self._level and level < self._level:
            self.set_level(level)
        self.set_frequency(self.nearest_frequency(frequency))
        self._level = level
        self.set_level(level)
        impedance = self.take_reading()
        if not abs(impedance) < NO_VALUE:
            raise Overload(f"the {self.role} reports an overload or no value; check the fixture, or lower the level")
        return impedance

    def make_safe(self) -> None:
        self._level = None
        self.silence()

    def _prepare(self, corrected: bool) -> None:
        self.make_safe()
        self.set_up(corrected)
        self._level = 0.0

    @abstractmethod
    def silence(self) -> None:
        """The test signal at its lowest, and no DC bias."""

    @abstractmethod
    def set_up(self, corrected: bool) -> None:
        """Single readings on an automatic range, with no level control."""

    @abstractmethod
    def set_frequency(self, frequency: float) -> None: ...

    @abstractmethod
    def set_level(self, level: float) -> None: ...

    @abstractmethod
    def measure_correction(self, standard: Standard) -> None:
        """Return once it is done."""

    @abstractmethod
    def take_reading(self) -> complex:
        """In ohms, taken after this call began. Raises Overload if the instrument marks it as bad."""
