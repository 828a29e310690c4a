"""Bench steps that the sweeps of a sine's level share."""

from typing import Annotated

import numpy as np
from pydantic import Field

from rflab.analysis.signals.tones import fundamental, is_clear
from rflab.core.errors import InstrumentError
from rflab.core.run import Reading
from rflab.core.settings import Ascending, Count, Seconds, Volts, sweep_of
from rflab.drivers.interfaces import FunctionGenerator, Oscilloscope
from rflab.procedures.base import Bench, Procedure
from rflab.procedures.forecast import Forecast, Forecasting, captures

INPUT, OUTPUT = 1, 2
#: Volts at the connector, for an oscilloscope that states no highest range.
_WIDEST = 20.0
_MOST_RANGING_STEPS = 6


class LevelBench(Bench):
    function_generator: FunctionGenerator
    oscilloscope: Oscilloscope


class LevelSweep(Procedure, Forecasting):
    """Channel 1 sees the function generator at the device's input, and channel 2 the device's output."""

    levels: Annotated[list[Volts], Ascending, sweep_of("V")]
    """The generator's open-circuit peak volts: a list, or { start, stop, points }."""
    repeats: Annotated[Count, Field(le=256)] = 8
    """Traces at each level."""
    settling_time: Seconds = 0.1

    def steps(self) -> list[float]:
        return self.levels

    def forecast(self) -> Forecast:
        values, seconds = captures(len(self.levels) * self.repeats, channels=2)
        return Forecast(values, seconds + len(self.levels) * self.settling_time)

    def check_sweep(self, bench: LevelBench, frequency: float, duration: float) -> None:
        for level in (self.levels[0], self.levels[-1]):
            bench.function_generator.check([frequency], level)
        bench.oscilloscope.check({INPUT: self.levels[-1], OUTPUT: self.levels[0]}, duration)

    def prepare(self, bench: LevelBench) -> Reading:
        return Reading(gain_accuracy=bench.oscilloscope.options.gain_accuracy)

    def capture(self, bench: LevelBench, frequency: float, level: float, duration: float) -> Reading:
        bench.function_generator.set_wave(frequency, level)
        bench.function_generator.set_output(True)
        bench.clock.sleep(self.settling_time)
        ranges = _ranges(bench.oscilloscope, duration)
        taken = [bench.oscilloscope.capture(ranges, duration) for _ in range(self.repeats)]
        inputs, outputs = (np.array([traces[channel].volts for traces in taken]) for channel in (INPUT, OUTPUT))
        step = taken[0][INPUT].step
        if not is_clear(fundamental(inputs, step, frequency)):
            raise InstrumentError("channel 1 of the oscilloscope does not see the generator; check the cables")
        return Reading(level=level, step=step, input=inputs, output=outputs, full_scale=ranges[OUTPUT])


def _ranges(oscilloscope: Oscilloscope, duration: float) -> dict[int, float]:
    """Down from the widest, since eight bits resolve little unless the trace fills the screen."""
    lowest, highest = (volts * oscilloscope.options.probe for volts in oscilloscope.full_scale_range)
    ranges = dict.fromkeys((INPUT, OUTPUT), highest if np.isfinite(highest) else _WIDEST * oscilloscope.options.probe)
    for _ in range(_MOST_RANGING_STEPS):
        before = ranges
        peaks = {n: float(np.abs(trace.volts).max()) for n, trace in oscilloscope.capture(before, duration).items()}
        ranges = {n: min(max(float(f"{1.1 * peaks[n] + 0.02 * before[n]:.2g}"), lowest), before[n]) for n in before}
        if all(ranges[n] > before[n] / 2 for n in before):
            break
    return ranges
