"""A function generator. Levels are open-circuit peak volts at the device, after any amplifier."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Literal, get_args

from rflab.core.errors import InputError, suggest
from rflab.core.settings import Number, Positive, Volts
from rflab.drivers.interfaces.instrument import UNLIMITED, Instrument
from rflab.drivers.interfaces.rounding import round_down

Shape = Literal["sine", "square"]


class FunctionGenerator(Instrument):
    kind = "function generator"
    safe_order = 0
    #: The instrument's own limits, which `identify` may narrow. Amplitudes are open-circuit peak volts.
    frequency_range: tuple[float, float] = UNLIMITED
    amplitude_range: tuple[float, float] = (0.0, math.inf)

    class Options(Instrument.Options):
        max_voltage: Volts | None = None
        """The highest open-circuit peak voltage, offset included, that the device under test may be given."""
        amplifier_gain: Annotated[Number, Positive] = 1.0
        """Open-circuit volts after the amplifier for each open-circuit volt of the generator."""

    options: Options
    #: The frequency, shape and offset that we last set; None while the instrument's state is not known.
    _wave: tuple[float, Shape, float] | None = None

    def connect(self) -> str:
        self._wave = None
        return super().connect()

    @property
    def min_amplitude(self) -> float:
        return self.amplitude_range[0] * self.options.amplifier_gain

    @property
    def max_amplitude(self) -> float:
        return min(self.amplitude_range[1] * self.options.amplifier_gain, self.options.max_voltage or math.inf)

    def check(self, frequencies: Sequence[float], amplitude: float, offset: float = 0.0) -> None:
        """Refuse what the bench or the instrument does not allow. Sends nothing.

        Args:
            frequencies: In Hz.
            amplitude: In peak volts, with nothing connected.
            offset: In volts.

        >>> bench.function_generator.check([1e3, 1e6], amplitude=1.0)
        """
        for frequency in frequencies:
            self._require("frequency", frequency, "Hz", self.frequency_range, "the instrument")
        self._require_at_most("peak voltage", amplitude + abs(offset), "V", "max_voltage")
        self._require("amplitude", amplitude, "V", (self.min_amplitude, math.inf), "the instrument")
        self._require("peak voltage", amplitude + abs(offset), "V", (0, self.max_amplitude), "the instrument")

    def set_wave(self, frequency: float, amplitude: float, shape: Shape = "sine", offset: float = 0.0) -> None:
        """Change the wave without passing through a higher level. The first call leaves the output off.

        Args:
            frequency: In Hz.
            amplitude: In peak volts, with nothing connected.
            shape: "sine" or "square".
            offset: In volts.

        >>> bench.function_generator.set_wave(100e3, amplitude=1.0, shape="square")
        """
        if shape not in get_args(Shape):
            raise InputError(f"the {self.role} has no shape '{shape}'; {suggest(shape, get_args(Shape))}")
        self.check([frequency], amplitude, offset)
        gain = self.options.amplifier_gain
        wave = (float(f"{frequency:.10g}"), shape, round_down(offset / gain, 6))
        before, self._wave = self._wave, None
        if before is None:
            self.switch_output(False)
            self.set_up()
        if wave != before:
            # The old amplitude at a lower frequency would drive a core to a higher flux density.
            self.set_amplitude(self.amplitude_range[0])
            self.set_form(*wave)
        self.set_amplitude(round_down(amplitude / gain, 6))
        self._wave = wave

    def set_output(self, on: bool) -> None:
        """Switch the output. It comes on only once a wave has been set.

        Args:
            on: Whether it is to be on.

        >>> bench.function_generator.set_wave(100e3, amplitude=1.0)
        >>> bench.function_generator.set_output(True)
        """
        if on and self._wave is None:
            raise InputError(f"the level of the {self.role} is not known; set a wave before switching it on")
        self.switch_output(on)

    def make_safe(self) -> None:
        self.set_output(False)

    @abstractmethod
    def set_up(self) -> None:
        """A steady wave with no modulation, sweep or burst. The output is off."""

    @abstractmethod
    def set_form(self, frequency: float, shape: Shape, offset: float) -> None:
        """The offset is in open-circuit volts at the generator's own connector."""

    @abstractmethod
    def set_amplitude(self, amplitude: float) -> None:
        """In open-circuit peak volts at the generator's own connector, whatever its load setting was."""

    @abstractmethod
    def switch_output(self, on: bool) -> None: ...
