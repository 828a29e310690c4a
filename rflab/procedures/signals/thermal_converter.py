import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from rflab.analysis.signals.ac_dc_transfer import (
    GENERATOR_OHMS,
    CurrentAccuracy,
    Cycle,
    Dwell,
    Sitting,
    reduce_transfer,
)
from rflab.core import units
from rflab.core.dataset import Result
from rflab.core.errors import InstrumentError
from rflab.core.run import Reading
from rflab.core.settings import Amperes, Count, Fraction, Frequencies, Ohms, Positive, Seconds
from rflab.drivers.interfaces import DcSource, FunctionGenerator, Voltmeter
from rflab.procedures.base import Bench, Procedure, Readings
from rflab.procedures.forecast import VOLTMETER_READING, Forecast, Forecasting
from rflab.procedures.stability import wait_until_stable

_EMF_RANGE, _CYCLES = 0.1, 100
#: Volts. A converter gives millivolts, and loose leads microvolts.
_LEAST_EMF = 1e-4
_IN_A_ROW = 3
#: The most that the load may differ from the plan's, and the EMF on AC from that on DC.
_LOAD_WITHIN, _EMF_WITHIN = 0.05, 2.0


class ConverterBench(Bench):
    function_generator: FunctionGenerator
    source: DcSource
    voltmeter: Voltmeter


class ThermalConverter(Procedure, Forecasting):
    """A thermal converter's reversal error and AC-DC difference, in the order AC, DC+, DC-, AC."""

    name = "thermal-converter"
    bench_type = ConverterBench

    current: Amperes
    """In the heater: DC, and rms."""
    resistance: Ohms
    """To 5 %, of the heater and any resistor in series. It is then measured."""
    frequencies: Frequencies
    ac_accuracy: Fraction = 0.01
    """The limit of the AC current's error, taken as the generator's setting over 50 ohm and the DC resistance."""
    polarity_accuracy: Fraction | None = None
    """The most that the source's gain differs between polarities. By default each has its whole current_accuracy."""
    repeats: Annotated[Count, Field(ge=3, le=1000)] = 10
    """Readings of each EMF."""
    settling_time: Seconds = 30.0
    """After each change of current: at least twelve of the converter's time constants."""
    max_drift: Annotated[Fraction, Positive] = 500e-6
    """Of the EMF in an hour. The warm-up ends after three intervals in a row within it."""
    drift_interval: Annotated[Seconds, Positive] = 900.0
    max_warm_up: Seconds = 14400.0

    @model_validator(mode="after")
    def _warm_up_can_end(self) -> Self:
        if self.max_warm_up < _IN_A_ROW * self.drift_interval:
            raise ValueError("the warm-up could never end; make max_warm_up at least three times drift_interval")
        return self

    def steps(self) -> list[float]:
        return self.frequencies

    def forecast(self) -> Forecast:
        """With the shortest warm-up that can pass."""
        # AC, DC each way, and AC again.
        dwells = 4 * len(self.frequencies)
        reading_time = VOLTMETER_READING * _CYCLES / 10
        seconds = dwells * (self.settling_time + self.repeats * reading_time) + _IN_A_ROW * self.drift_interval
        return Forecast(dwells * self.repeats, seconds)

    def check(self, bench: ConverterBench) -> None:
        bench.function_generator.check(self.frequencies, self._amplitude(self.resistance))
        for sign in (1, -1):
            bench.source.check(sign * self.current, self._voltage_limit)
        bench.voltmeter.check(_EMF_RANGE, _CYCLES)

    @property
    def _voltage_limit(self) -> float:
        return float(f"{1.25 * self.current * self.resistance:.3g}")

    def _amplitude(self, resistance: float) -> float:
        """A generator keeps four digits of its peak-to-peak volts."""
        return float(f"{2 * math.sqrt(2) * self.current * (resistance + GENERATOR_OHMS):.4g}") / 2

    def prepare(self, bench: ConverterBench) -> Reading:
        bench.voltmeter.configure(_EMF_RANGE, _CYCLES)
        self._change_over(bench, "dc")
        zero, warming = self._dwell(bench), [self._on_dc(bench, self.current)]
        if abs(_mean(warming[0]) - _mean(zero)) < _LEAST_EMF:
            raise InstrumentError("the voltmeter sees no EMF from the converter; check the thermocouple and its leads")

        def drift() -> float:
            warming.append(self._on_dc(bench, self.current))
            before, now = warming[-2:]
            change = (_mean(now) - _mean(before)) / (_mean(now) - _mean(zero))
            return float(change * 3600 / (now["time"] - before["time"]))

        timing = {"limit": self.max_drift, "interval": self.drift_interval, "deadline": self.max_warm_up}
        wait_until_stable(bench.clock, drift, **timing, in_a_row=_IN_A_ROW, what="the EMF's relative drift in an hour")
        return Reading(
            zero=zero,
            warming=warming,
            half=self._on_dc(bench, self.current / 2),
            source=bench.source.options.model_dump(include={"voltage_accuracy", "current_accuracy"}),
            offsets=list(bench.source.offsets(self.current)),
            meter_accuracy=bench.voltmeter.options.gain_accuracy,
        )

    def measure(self, bench: ConverterBench, step: float) -> Reading:
        # The set-up has found the load to be as planned, and the reduction allows for the rest.
        amplitude = self._amplitude(self.resistance)
        first = self._on_ac(bench, step, amplitude)
        self._change_over(bench, "dc")
        plus, minus = self._on_dc(bench, self.current), self._on_dc(bench, -self.current)
        last = self._on_ac(bench, step, amplitude)
        bench.function_generator.set_output(False)
        if not all(1 / _EMF_WITHIN < _mean(ac) / _mean(plus) < _EMF_WITHIN for ac in (first, last)):
            raise InstrumentError(
                f"at {units.show(step, 'Hz')} the EMF on AC is far from that on DC; "
                "check the changeover and the generator's cable, or lower the frequency"
            )
        return Reading(frequency=step, amplitude=amplitude, dwells=[first, plus, minus, last])

    def _change_over(self, bench: ConverterBench, to: str) -> None:
        """Always asks, since after a fault or a pause nobody knows what is connected."""
        bench.function_generator.set_output(False)
        bench.source.make_safe()
        name = "function generator" if to == "ac" else "DC source"
        bench.operator.ask(f"Connect the heater to the {name} alone.", f"connect {to}")

    def _on_ac(self, bench: ConverterBench, frequency: float, amplitude: float) -> Dwell:
        self._change_over(bench, "ac")
        bench.function_generator.set_wave(frequency, amplitude)
        bench.function_generator.set_output(True)
        return self._dwell(bench)

    def _on_dc(self, bench: ConverterBench, current: float) -> Dwell:
        bench.source.supply(current, self._voltage_limit)
        volts, amperes = np.transpose([bench.source.measure() for _ in range(self.repeats)])
        # On AC a smaller load would take more than the planned current, and a heater stands little more.
        if abs((load := volts.mean() / amperes.mean()) / self.resistance - 1) > _LOAD_WITHIN:
            raise InstrumentError(
                f"the converter measures {units.show(load, 'ohm', 4)}, not {units.show(self.resistance, 'ohm')}; "
                "check its leads, or correct resistance in the plan"
            )
        return {**self._dwell(bench), "volts": volts, "amperes": amperes}

    def _dwell(self, bench: ConverterBench) -> Dwell:
        bench.clock.sleep(self.settling_time)
        start = bench.clock.now()
        emf = np.array([bench.voltmeter.read() for _ in range(self.repeats)])
        return {"emf": emf, "time": (start + bench.clock.now()) / 2}

    def reduce(self, readings: Readings) -> Result:
        sittings = [_sitting(setup) for setup in readings.setups]
        cycles = [
            Cycle(point.stretch, point["frequency"], point["amplitude"], point["dwells"]) for point in readings.points
        ]
        return reduce_transfer(sittings, cycles, CurrentAccuracy(self.ac_accuracy, self.polarity_accuracy))


def _sitting(setup: Mapping[str, Any]) -> Sitting:
    _, current_offset = setup["offsets"]
    return Sitting(
        zero=setup["zero"],
        full_current=setup["warming"][-1],
        half_current=setup["half"],
        meter_accuracy=setup["meter_accuracy"],
        voltage_accuracy=setup["source"]["voltage_accuracy"],
        current_accuracy=setup["source"]["current_accuracy"],
        current_offset=current_offset,
    )


def _mean(dwell: Dwell) -> float:
    return math.fsum(dwell["emf"]) / len(dwell["emf"])
