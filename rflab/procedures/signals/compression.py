from rflab.analysis.signals.compression import reduce_compression
from rflab.analysis.signals.tones import fundamental, is_clear, volts_of
from rflab.analysis.uncertainty.sources import Sources
from rflab.core import units
from rflab.core.dataset import Result
from rflab.core.errors import InstrumentError
from rflab.core.run import Reading
from rflab.core.settings import Hertz
from rflab.procedures.base import Readings
from rflab.procedures.signals.level_sweep import INPUT, OUTPUT, LevelBench, LevelSweep

_CYCLES = 5


class Compression(LevelSweep):
    """The gain at the fundamental against the input's level, and the 1 dB compression point."""

    name = "compression"
    bench_type = LevelBench

    frequency: Hertz

    def check(self, bench: LevelBench) -> None:
        self.check_sweep(bench, self.frequency, _CYCLES / self.frequency)

    def measure(self, bench: LevelBench, step: float) -> Reading:
        reading = self.capture(bench, self.frequency, step, _CYCLES / self.frequency)
        if not is_clear(fundamental(reading["output"], reading["step"], self.frequency)):
            raise InstrumentError(
                f"channel 2 of the oscilloscope sees no output at {units.show(step, 'V')}; "
                "check the device's supply and the cables, or start at a higher level"
            )
        return reading

    def reduce(self, readings: Readings) -> Result:
        sources, accuracy = Sources(), readings.setups[0]["gain_accuracy"]
        levels, outputs = [], []
        for point in readings.points:
            at_input = fundamental(point["input"], point["step"], self.frequency)
            at_output = fundamental(point["output"], point["step"], self.frequency)
            levels.append(volts_of(sources, at_input, INPUT, point["level"], accuracy))
            outputs.append(volts_of(sources, at_output, OUTPUT, point["level"], accuracy))
        return reduce_compression(sources, levels, outputs)
