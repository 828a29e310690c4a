import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from GTC import exp, log, uncertainty, value
from pydantic import Field, model_validator

from rflab.analysis.signals.wander import Burst, Wander, find_wander
from rflab.analysis.uncertainty.gum import Sources, Uncertain
from rflab.core import units
from rflab.core.dataset import Result
from rflab.core.errors import InstrumentError
from rflab.core.run import Reading
from rflab.core.settings import Amperes, Count, Fraction, Frequencies, Ohms, Positive, Seconds
from rflab.drivers.interfaces import DcSource, FunctionGenerator, Voltmeter
from rflab.procedures.base import Bench, Procedure, Readings
from rflab.procedures.stability import wait_until_stable

_GENERATOR_OHMS = 50.0
_EMF_RANGE, _CYCLES = 0.1, 100
#: Volts. A converter gives millivolts, and loose leads microvolts.
_LEAST_EMF = 1e-4
_IN_A_ROW = 3
#: The most that the load may differ from the plan's, and the EMF on AC from that on DC.
_LOAD_WITHIN, _EMF_WITHIN = 0.05, 2.0
_WANDER_ASSUMES = (
    "slow noise shows as scatter between the cycles; a change that takes longer than they do, "
    "such as the zero's drift during the warm-up, or that keeps step with them, is in no uncertainty"
)
_WANDER_UNKNOWN = (
    "slow noise, such as thermal EMF or a cycling room, is not covered by the uncertainty; "
    "measure three or more frequencies in one sitting, so that the scatter between them shows it"
)

#: The voltmeter's readings at one current, their time, and for DC the source's own readings.
Dwell = Mapping[str, Any]


class ConverterBench(Bench):
    function_generator: FunctionGenerator
    source: DcSource
    voltmeter: Voltmeter


class ThermalConverter(Procedure):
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
        return float(f"{2 * math.sqrt(2) * self.current * (resistance + _GENERATOR_OHMS):.4g}") / 2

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
        sources, rows, reversals = Sources(), [], []
        wander = find_wander(_bursts(readings))
        transfers = [_Transfer(sources, setup, self, wander) for setup in readings.setups]
        for point in readings.points:
            ratio, reversal = transfers[min(point.stretch, len(transfers) - 1)].cycle(point)
            rows.append((point["frequency"], ratio))
            reversals.append(reversal)
        reversal, first = sum(reversals) / len(reversals), transfers[0]
        metrics = [sources.metric("reversal_error", reversal, "")]
        metrics += [sources.metric("ac_dc_difference", ratio - 1, "", frequency=at) for at, ratio in rows]
        gain = 1 + sources.error("voltmeter gain", readings.setups[0]["meter_accuracy"], limit=True)
        metrics += [sources.metric(name, emf * gain, "V") for name, emf in first.emfs.items()]
        metrics.append(sources.metric("exponent", first.exponent, ""))
        warnings = []
        if _is_lost(reversal):
            warnings.append("the reversal error cannot be told from zero; see its budget, and polarity_accuracy")
        if lost := sum(_is_lost(ratio - 1) for _, ratio in rows):
            warnings.append(
                f"the AC-DC difference cannot be told from zero at {lost} of {len(rows)} frequencies; "
                "it is known no better than the AC and the DC current"
            )
        data = sources.dataset("table", 1, {"frequency": "Hz", "ac_dc_ratio": ""}, rows)
        if wander is None:
            return Result(data, metrics, [*warnings, _WANDER_UNKNOWN])
        return Result(data, metrics, warnings, [_WANDER_ASSUMES])


def _bursts(readings: Readings) -> list[list[Burst]]:
    """The EMFs of each sitting's cycles. The warm-up's are left out: it went on until they happened to agree."""
    sittings: dict[int, list[Burst]] = {}
    for point in readings.points:
        ac = f"AC at {point['frequency']} Hz"
        for kind, dwell in zip((ac, "DC+", "DC-", ac), point["dwells"], strict=True):
            sittings.setdefault(point.stretch, []).append(Burst(kind, dwell["time"], dwell["emf"]))
    return list(sittings.values())


class _Transfer:
    """Finds the currents that would give equal EMFs, from nearly equal ones and the converter's measured law."""

    def __init__(
        self, sources: Sources, setup: Mapping[str, Any], plan: ThermalConverter, wander: Wander | None
    ) -> None:
        self._sources, self._setup, self._plan, self._wander = sources, setup, plan, wander
        self._zero = self._voltmeter(setup["zero"])
        full, half = setup["warming"][-1], setup["half"]
        self.emfs = {"emf": self._emf(full), "half_current_emf": self._emf(half)}
        self.exponent = log(self._emf(full) / self._emf(half)) / log(self._current(full) / self._current(half))
        # That is the mean from half current up. One that falls from 2 as I^2 is about twice as far from 2 at the top.
        self._local_exponent = self.exponent + sources.error("exponent", abs(2 - value(self.exponent)), limit=True)

    def cycle(self, point: Mapping[str, Any]) -> tuple[Uncertain, Uncertain]:
        """Iac/Idc, and the reversal error."""
        first, plus, minus, last = dwells = point["dwells"]
        resistance = (self._volts(plus) - self._volts(minus)) / (self._current(plus) + self._current(minus))
        ac = point["amplitude"] / math.sqrt(2) / (resistance + _GENERATOR_OHMS)
        ac *= 1 + self._sources.error("AC current", self._plan.ac_accuracy, f"{point['frequency']} Hz", limit=True)
        currents = (ac, self._current(plus), self._current(minus), ac)
        needed = [
            log(current) - log(self._emf(dwell) / self.emfs["emf"]) / self._local_exponent
            for current, dwell in zip(currents, dwells, strict=True)
        ]
        # The two AC readings give the drift. Going by the clock, a slow changeover does no harm.
        rate = (needed[3] - needed[0]) / (last["time"] - first["time"])
        up, down = (exp(needed[i] - needed[0] - rate * (dwells[i]["time"] - first["time"])) for i in (1, 2))
        return 2 / (up + down), 2 * (up - down) / (up + down)

    def _average(self, dwell: Dwell, name: str) -> Uncertain:
        taken, key = dwell[name], f"{name} at {dwell['time']}"
        u = np.std(taken, ddof=1) / math.sqrt(len(taken))
        return float(np.mean(taken)) + self._sources.error("noise", u, key, dof=len(taken) - 1)

    def _voltmeter(self, dwell: Dwell) -> Uncertain:
        """Each dwell has a slow error of its own. Neighbours truly share some of it, so this errs on the safe side."""
        mean = self._average(dwell, "emf")
        if self._wander is None:
            return mean
        return mean + self._sources.error("slow noise", self._wander.size, str(dwell["time"]), dof=self._wander.dof)

    def _emf(self, dwell: Dwell) -> Uncertain:
        return self._voltmeter(dwell) - self._zero

    def _volts(self, dwell: Dwell) -> Uncertain:
        """Only differences are used, so its offset cancels."""
        error = self._sources.error("DC voltage", self._setup["source"]["voltage_accuracy"], limit=True)
        return self._average(dwell, "volts") * (1 + error)

    def _current(self, dwell: Dwell) -> Uncertain:
        """Its magnitude."""
        error, accuracy = self._sources.error, self._setup["source"]["current_accuracy"]
        sign = math.copysign(1, dwell["amperes"][0])
        if self._plan.polarity_accuracy is None:
            gain = error("DC current", accuracy, str(sign), limit=True)
        else:
            gain = error("DC current", accuracy, limit=True)
            gain += sign * error("polarity", self._plan.polarity_accuracy / 2, limit=True)
        offset = error("DC offset", self._setup["offsets"][1], limit=True)
        return sign * (self._average(dwell, "amperes") * (1 + gain) + offset)


def _mean(dwell: Dwell) -> float:
    return math.fsum(dwell["emf"]) / len(dwell["emf"])


def _is_lost(number: Uncertain) -> bool:
    return bool(abs(value(number)) < 2 * uncertainty(number))
