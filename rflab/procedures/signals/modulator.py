from typing import Annotated, Self

from pydantic import Field, model_validator

from rflab.analysis.signals.modulator import Drive, Spectrum, reduce_modulator, spectrum_of
from rflab.analysis.signals.products import SIDEBAND
from rflab.analysis.signals.tones import fundamental
from rflab.core import units
from rflab.core.dataset import Result
from rflab.core.errors import InstrumentError
from rflab.core.run import Reading
from rflab.core.settings import Decibels, Fraction, Hertz, Volts
from rflab.drivers.interfaces import FunctionGenerator
from rflab.procedures.base import Readings
from rflab.procedures.signals.level_sweep import INPUT, LevelBench, LevelSweep

_CYCLES = 3
#: Of carrier to tone. Below, the lines of two harmonics mingle; above, a thousand samples cannot hold them.
_RATIOS = (10, 25)


class ModulatorBench(LevelBench):
    carrier_generator: FunctionGenerator


class Modulator(LevelSweep):
    """A modulator's unwanted products against its wanted sideband, as the tone's level rises."""

    name = "modulator"
    bench_type = ModulatorBench

    carrier_frequency: Hertz
    """From 10 to 25 times the tone's."""
    carrier_level: Volts
    """Open-circuit peak volts. It is set, not measured."""
    carrier_accuracy: Fraction = 0.02
    """The limit of that level's error at the device."""
    tone_frequency: Hertz
    spur_level: Annotated[Decibels, Field(ge=-200, lt=0)] = -50.0
    """The limit of the lines that the oscilloscope and the generators make themselves, against full scale."""

    @model_validator(mode="after")
    def _lines_can_be_told_apart(self) -> Self:
        if not _RATIOS[0] <= self.carrier_frequency / self.tone_frequency <= _RATIOS[1]:
            raise ValueError("one trace cannot resolve the products; make carrier_frequency 10 to 25 times the tone's")
        return self

    def check(self, bench: ModulatorBench) -> None:
        bench.carrier_generator.check([self.carrier_frequency], self.carrier_level)
        self.check_sweep(bench, self.tone_frequency, _CYCLES / self.tone_frequency)

    def measure(self, bench: ModulatorBench, step: float) -> Reading:
        bench.carrier_generator.set_wave(self.carrier_frequency, self.carrier_level)
        bench.carrier_generator.set_output(True)
        reading = self.capture(bench, self.tone_frequency, step, _CYCLES / self.tone_frequency)
        if not self._spectrum(reading).stands_out(SIDEBAND):
            raise InstrumentError(
                f"channel 2 of the oscilloscope sees no sideband at {units.show(step, 'V')}; "
                "check the carrier and the cables, or start at a higher level"
            )
        return reading

    def _spectrum(self, point: Reading) -> Spectrum:
        spur = float(point["full_scale"] * 10 ** (self.spur_level / 20))
        return spectrum_of(point["output"], point["step"], self.carrier_frequency, self.tone_frequency, spur)

    def reduce(self, readings: Readings) -> Result:
        drives = []
        for point in readings.points:
            tone = fundamental(point["input"], point["step"], self.tone_frequency)
            drives.append(Drive(point["level"], INPUT, tone, self._spectrum(point)))
        return reduce_modulator(drives, self.carrier_level, self.carrier_accuracy, readings.setups[0]["gain_accuracy"])
