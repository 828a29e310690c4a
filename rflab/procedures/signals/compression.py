import numpy as np
from GTC import log10, sqrt, value

from rflab.analysis.uncertainty.gum import Sources, Uncertain
from rflab.core import units
from rflab.core.dataset import Metric, Result
from rflab.core.errors import InstrumentError
from rflab.core.run import Reading
from rflab.core.settings import Hertz
from rflab.procedures.base import Readings
from rflab.procedures.signals.level_sweep import INPUT, OUTPUT, LevelBench, LevelSweep, fundamental, is_clear, volts_of

_CYCLES = 5
_ONE_DB = 10 ** (-1 / 20)
#: Levels whose gain is within this of the lowest's, about 0.2 dB, count as small.
_STILL_SMALL = 0.023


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
        sources, accuracy, rows = Sources(), readings.setups[0]["gain_accuracy"], []
        for point in readings.points:
            level, output = (
                volts_of(sources, fundamental(point[name], point["step"], self.frequency), n, point["level"], accuracy)
                for name, n in (("input", INPUT), ("output", OUTPUT))
            )
            rows.append((level, output / level, output))
        data = sources.dataset("table", 1, {"level": "V", "gain": "", "output": "V"}, rows)
        return Result(data, *_figures(sources, [row[0] for row in rows], [row[1] for row in rows]))


def _figures(sources: Sources, levels: list[Uncertain], gains: list[Uncertain]) -> tuple[list[Metric], list[str]]:
    small = _small_signal_gain(sources, levels, gains)
    if small is None:
        return [], ["no small-signal gain or 1 dB point: the two lowest levels must be within 0.2 dB; add lower ones"]
    metrics = [sources.metric("small_signal_gain", 20 * log10(small), "dB")]
    past = next((i for i, gain in enumerate(gains) if value(gain) <= _ONE_DB * value(small)), None)
    if not past:
        return metrics, ["no 1 dB point: the gain does not fall by 1 dB within the sweep; add higher levels"]
    low, high = levels[past - 1 : past + 1]
    share = (gains[past - 1] - _ONE_DB * small) / (gains[past - 1] - gains[past])
    # A cubic's gain is straight in the level squared. Another fair way to join the points shows how much that matters.
    level = sqrt(low * low + share * (high * high - low * low))
    other = value(low) * value(high / low) ** value(share)
    level += sources.error("interpolation", abs(value(level) - other), limit=True)
    metrics.append(sources.metric("compression_point", level, "V"))
    return [*metrics, sources.metric("output_compression_point", level * small * _ONE_DB, "V")], []


def _small_signal_gain(sources: Sources, levels: list[Uncertain], gains: list[Uncertain]) -> Uncertain | None:
    """A line in the level squared, taken to zero: the lowest level is a little compressed already."""
    count = next((i for i, gain in enumerate(gains) if abs(value(gain / gains[0]) - 1) > _STILL_SMALL), len(gains))
    if count < 2:
        return None
    squares = np.array([value(level / levels[count - 1]) ** 2 for level in levels[:count]])
    weights = np.linalg.pinv(np.column_stack([np.ones(count), squares]))[0]
    gain = sum(float(weight) * each for weight, each in zip(weights, gains, strict=False))
    return gain + sources.error("extrapolation", abs(value(gain - gains[0])), limit=True)
