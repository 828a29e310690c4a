from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rflab.analysis.networks.oscillators.counting import count_cycles
from rflab.analysis.networks.oscillators.tuning import Loops, TuningLimits, reduce_tuning
from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.dataset import Result
from rflab.core.errors import InputError, InstrumentError
from rflab.core.run import Reading
from rflab.core.settings import (
    Amperes,
    Ascending,
    Count,
    Dbm,
    DecibelSpan,
    Fraction,
    Hertz,
    Number,
    Seconds,
    Settings,
    Volts,
    sweep_of,
)
from rflab.drivers.interfaces import DcSource, Oscilloscope, Voltmeter
from rflab.procedures.base import Bench, Procedure, Readings
from rflab.procedures.forecast import Forecast, Forecasting, captures

#: On the screen at max_frequency; few enough that nothing near it can alias.
_CYCLES = 40
_DETECTOR_RANGE = 10.0


class OscillatorBench(Bench):
    source: DcSource
    oscilloscope: Oscilloscope
    voltmeter: Voltmeter | None


class Detector(Settings):
    """A logarithmic detector, with whatever pad lies before it."""

    db_per_volt: Number
    intercept: Dbm
    """The oscillator's power for which it would give 0 V."""
    accuracy: DecibelSpan
    """Limit of its error over the band."""


class Oscillator(Procedure, Forecasting):
    """A magnet-tuned oscillator's frequency and power, up and down: tuning slope, linearity and hysteresis."""

    name = "oscillator"
    bench_type = OscillatorBench

    currents: Annotated[list[Amperes], Ascending, sweep_of("A"), Field(min_length=3, max_length=1001)]
    """The magnet's: a list, or { start, stop, points }."""
    voltage_limit: Volts
    """For the magnet's source."""
    prescaler: Count
    """The division between the oscillator and channel 1 of the oscilloscope."""
    max_frequency: Hertz
    """Above anything that the oscillator gives, and at most five times its lowest frequency."""
    full_scale: Volts = 1.0
    """Above the peak of the prescaler's output."""
    timebase_accuracy: Fraction = 50e-6
    """Limit of the relative error of the oscilloscope's clock."""
    settling_time: Seconds = 0.2
    """After each change of current."""
    loops: Count = 2
    """Passes up and down. Each is one point, and they are averaged."""
    detector: Detector | None = None
    """{ db_per_volt, intercept, accuracy } of a logarithmic detector on the voltmeter, for the power."""

    @property
    def _screen(self) -> tuple[dict[int, float], float]:
        return {1: self.full_scale}, _CYCLES * self.prescaler / self.max_frequency

    def steps(self) -> range:
        return range(self.loops)

    def forecast(self) -> Forecast:
        # Up and down in each loop.
        stops = 2 * len(self.currents) * self.loops
        values, seconds = captures(stops)
        return Forecast(values, seconds + stops * self.settling_time)

    def check(self, bench: OscillatorBench) -> None:
        for current in self.currents[0], self.currents[-1]:
            bench.source.check(current, self.voltage_limit)
        bench.oscilloscope.check(*self._screen)
        if self.detector and not bench.voltmeter:
            raise InputError("the plan's detector needs a voltmeter; add one to the bench, or leave detector out")

    def prepare(self, bench: OscillatorBench) -> Reading:
        if self.detector and bench.voltmeter:
            bench.voltmeter.configure(_DETECTOR_RANGE, cycles=1)
        offset = bench.source.offsets(self.currents[-1])[1]
        return Reading(current_accuracy=bench.source.options.current_accuracy, current_offset=offset)

    def measure(self, bench: OscillatorBench, step: int) -> Reading:
        """A whole loop, after a pass to the top and back: the iron remembers, and a fault switches the source off."""
        for current in self.currents[0], self.currents[-1]:
            self._tune(bench, current)
        stops = [self._read(bench, current) for current in self.currents + self.currents[::-1]]
        return Reading(**{name: np.array([stop[name] for stop in stops]) for name in stops[0]})

    def _tune(self, bench: OscillatorBench, current: float) -> float:
        bench.source.supply(float(f"{current:.6g}"), self.voltage_limit)
        bench.clock.sleep(self.settling_time)
        return bench.source.measure()[1]

    def _read(self, bench: OscillatorBench, current: float) -> dict[str, Any]:
        amperes, trace = self._tune(bench, current), bench.oscilloscope.capture(*self._screen)[1]
        count = count_cycles(trace.volts, trace.step)
        if count is None or count.frequency * self.prescaler > self.max_frequency:
            raise InstrumentError(
                f"at {units.show(current, 'A')} the prescaler gives no steady tone in the range of max_frequency; "
                "check that the oscillator runs there, and check prescaler and max_frequency"
            )
        power = {"detected": bench.voltmeter.read()} if self.detector and bench.voltmeter else {}
        return {"current": amperes, "step": trace.step, "volts": trace.volts} | power

    def reduce(self, readings: Readings) -> Result:
        def in_plans_order(loops: list[Any]) -> Array:
            """With each loop's falling branch turned round."""
            rising, falling = np.split(np.array(loops), 2, axis=1)
            return np.concatenate([rising, falling[:, ::-1]], axis=1)

        def of_each_loop(name: str) -> Array:
            return in_plans_order([loop[name] for loop in readings.points])

        counts = [list(map(count_cycles, loop["volts"], loop["step"])) for loop in readings.points]
        frequency, frequency_u = np.moveaxis(self.prescaler * in_plans_order(counts), -1, 0)
        detector, stated = self.detector, readings.setups[0]
        power = detector.intercept + detector.db_per_volt * of_each_loop("detected") if detector else None
        limits = TuningLimits(
            current_gain=stated["current_accuracy"],
            current_offset=stated["current_offset"],
            timebase=self.timebase_accuracy,
            detector=detector.accuracy if detector else 0.0,
        )
        return reduce_tuning(Loops(of_each_loop("current"), frequency, frequency_u, power), limits)
