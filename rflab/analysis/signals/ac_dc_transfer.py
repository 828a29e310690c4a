"""A thermal converter's EMFs to its AC-DC difference and its reversal error.

Near its working current the converter gives E = k I^n, and the EMFs at full and half current give n. A current I
that gave the EMF E would have given the reference EMF E0 at

    ln I0 = ln I - ln(E / E0) / n

With these currents for equal EMF, Iac on AC and I+ and I- on the two polarities of DC,

    Iac / Idc = 2 Iac / (I+ + I-),      reversal error = 2 (I+ - I-) / (I+ + I-)

Each cycle is read in the order AC, DC+, DC-, AC, so that its two readings of AC show a steady drift, which is removed.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rflab.analysis.signals.wander import Burst, Wander, find_wander
from rflab.analysis.uncertainty.numbers import Uncertain, exp, log, total
from rflab.analysis.uncertainty.sources import Sources
from rflab.core.dataset import Result

GENERATOR_OHMS = 50.0
_WANDER_ASSUMES = (
    "slow noise shows as scatter between the cycles; a change that takes longer than they do, "
    "such as the zero's drift during the warm-up, or that keeps step with them, is in no uncertainty"
)
_WANDER_UNKNOWN = (
    "slow noise, such as thermal EMF or a cycling room, is not covered by the uncertainty; "
    "measure three or more frequencies in one sitting, so that the scatter between them shows it"
)

#: The voltmeter's readings `emf` at one current, their `time`, and for DC the source's own `volts` and `amperes`.
Dwell = Mapping[str, Any]


class Sitting(NamedTuple):
    """What was read each time that the bench was set up."""

    zero: Dwell
    full_current: Dwell
    half_current: Dwell
    #: Relative limits, of the voltmeter and then of the DC source.
    meter_accuracy: float
    voltage_accuracy: float
    current_accuracy: float
    #: The limit of the source's error at zero, in amperes.
    current_offset: float


class Cycle(NamedTuple):
    #: Its place among the sittings.
    sitting: int
    frequency: float
    #: The generator's open-circuit peak volts.
    amplitude: float
    #: AC, DC+, DC-, AC.
    dwells: Sequence[Dwell]


class CurrentAccuracy(NamedTuple):
    """Relative limits: of the AC current, and of the DC source's gain from one polarity to the other, if known."""

    ac: float
    polarity: float | None


def reduce_transfer(sittings: Sequence[Sitting], cycles: Sequence[Cycle], accuracy: CurrentAccuracy) -> Result:
    sources, wander = Sources(), find_wander(_bursts(cycles))
    converters = [_Converter(sources, sitting, accuracy, wander) for sitting in sittings]
    rows, reversals = [], []
    for cycle in cycles:
        ratio, reversal = converters[min(cycle.sitting, len(converters) - 1)].ratio_and_reversal(cycle)
        rows.append((cycle.frequency, ratio))
        reversals.append(reversal)
    reversal, first = total(reversals) / len(reversals), converters[0]
    # The voltmeter's gain cancels in every ratio of EMFs, so only the EMFs themselves have it.
    gain = 1 + sources.error("voltmeter gain", sittings[0].meter_accuracy, limit=True)
    metrics = [
        sources.metric("reversal_error", reversal, ""),
        *(sources.metric("ac_dc_difference", ratio - 1, "", frequency=frequency) for frequency, ratio in rows),
        sources.metric("emf", first.full_emf * gain, "V"),
        sources.metric("half_current_emf", first.half_emf * gain, "V"),
        sources.metric("exponent", first.exponent, ""),
    ]
    data = sources.dataset("table", 1, {"frequency": "Hz", "ac_dc_ratio": ""}, rows)
    warnings = _warnings(reversal, [ratio - 1 for _, ratio in rows])
    if wander is None:
        return Result(data, metrics, [*warnings, _WANDER_UNKNOWN])
    return Result(data, metrics, warnings, [_WANDER_ASSUMES])


def _warnings(reversal: Uncertain, differences: list[Uncertain]) -> list[str]:
    def is_lost(number: Uncertain) -> bool:
        return abs(number.value) < 2 * number.u

    found = []
    if is_lost(reversal):
        found.append("the reversal error cannot be told from zero; see its budget, and polarity_accuracy")
    if lost := sum(map(is_lost, differences)):
        found.append(
            f"the AC-DC difference cannot be told from zero at {lost} of {len(differences)} frequencies; "
            "it is known no better than the AC and the DC current"
        )
    return found


def _bursts(cycles: Sequence[Cycle]) -> list[list[Burst]]:
    """The EMFs of each sitting's cycles. The warm-up's are left out: it went on until they happened to agree."""
    sittings: dict[int, list[Burst]] = {}
    for cycle in cycles:
        ac = f"AC at {cycle.frequency} Hz"
        for kind, dwell in zip((ac, "DC+", "DC-", ac), cycle.dwells, strict=True):
            sittings.setdefault(cycle.sitting, []).append(Burst(kind, dwell["time"], dwell["emf"]))
    return list(sittings.values())


class _Converter:
    """Its law as one sitting measured it."""

    def __init__(self, sources: Sources, sitting: Sitting, accuracy: CurrentAccuracy, wander: Wander | None) -> None:
        self._sources, self._sitting, self._accuracy, self._wander = sources, sitting, accuracy, wander
        self._zero = self._voltmeter(sitting.zero)
        self.full_emf = self._emf(sitting.full_current)
        self.half_emf = self._emf(sitting.half_current)
        current_ratio = self._dc_current(sitting.full_current) / self._dc_current(sitting.half_current)
        self.exponent = log(self.full_emf / self.half_emf) / log(current_ratio)
        # That is the mean from half current up. One that falls from 2 as I^2 is about twice as far from 2 at the top.
        self._local_exponent = self.exponent + sources.error("exponent", abs(2 - self.exponent.value), limit=True)

    def ratio_and_reversal(self, cycle: Cycle) -> tuple[Uncertain, Uncertain]:
        """Iac/Idc, and the reversal error."""
        first, plus, minus, last = cycle.dwells
        ac = self._ac_current(cycle)
        log_ac = self._log_current_for_equal_emf(ac, first)
        log_plus = self._log_current_for_equal_emf(self._dc_current(plus), plus)
        log_minus = self._log_current_for_equal_emf(self._dc_current(minus), minus)
        # Going by the clock, a slow changeover does no harm.
        drift = (self._log_current_for_equal_emf(ac, last) - log_ac) / (last["time"] - first["time"])
        plus_over_ac = exp(log_plus - log_ac - drift * (plus["time"] - first["time"]))
        minus_over_ac = exp(log_minus - log_ac - drift * (minus["time"] - first["time"]))
        both = plus_over_ac + minus_over_ac
        return 2 / both, 2 * (plus_over_ac - minus_over_ac) / both

    def _log_current_for_equal_emf(self, current: Uncertain, dwell: Dwell) -> Uncertain:
        return log(current) - log(self._emf(dwell) / self.full_emf) / self._local_exponent

    def _ac_current(self, cycle: Cycle) -> Uncertain:
        """It is not measured: it is the generator's rms volts over its own resistance and the load's at DC."""
        _, plus, minus, _ = cycle.dwells
        load = (self._dc_volts(plus) - self._dc_volts(minus)) / (self._dc_current(plus) + self._dc_current(minus))
        error = self._sources.error("AC current", self._accuracy.ac, f"{cycle.frequency} Hz", limit=True)
        current: Uncertain = cycle.amplitude / math.sqrt(2) / (load + GENERATOR_OHMS)
        return current * (1 + error)

    def _dc_volts(self, dwell: Dwell) -> Uncertain:
        """Only differences are used, so its offset cancels."""
        error = self._sources.error("DC voltage", self._sitting.voltage_accuracy, limit=True)
        return self._average(dwell, "volts") * (1 + error)

    def _dc_current(self, dwell: Dwell) -> Uncertain:
        """Its magnitude."""
        error, accuracy = self._sources.error, self._sitting.current_accuracy
        sign = math.copysign(1, dwell["amperes"][0])
        if self._accuracy.polarity is None:
            gain = error("DC current", accuracy, str(sign), limit=True)
        else:
            gain = error("DC current", accuracy, limit=True)
            gain += sign * error("polarity", self._accuracy.polarity / 2, limit=True)
        offset = error("DC offset", self._sitting.current_offset, limit=True)
        return sign * (self._average(dwell, "amperes") * (1 + gain) + offset)

    def _emf(self, dwell: Dwell) -> Uncertain:
        return self._voltmeter(dwell) - self._zero

    def _voltmeter(self, dwell: Dwell) -> Uncertain:
        """Each dwell has a slow error of its own. Neighbours truly share some of it, so this errs on the safe side."""
        mean = self._average(dwell, "emf")
        if self._wander is None:
            return mean
        return mean + self._sources.error("slow noise", self._wander.size, str(dwell["time"]), dof=self._wander.dof)

    def _average(self, dwell: Dwell, name: str) -> Uncertain:
        taken, key = dwell[name], f"{name} at {dwell['time']}"
        u = np.std(taken, ddof=1) / math.sqrt(len(taken))
        return float(np.mean(taken)) + self._sources.error("noise", u, key, dof=len(taken) - 1)
