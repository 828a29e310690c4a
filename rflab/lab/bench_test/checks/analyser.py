from collections.abc import Sequence

import numpy as np

from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.errors import InputError
from rflab.drivers.interfaces import NetworkAnalyser
from rflab.lab.bench_test.checks.base import check, require
from rflab.lab.bench_test.checks.rf_source import BAND_WIDTH, RfSourceChecks

_IF_BANDWIDTH = 1000.0
#: Places within the band, from 0 to 1.
_EVEN, _UNEVEN, _LONE = (0, 0.25, 0.5, 0.75, 1), (0, 0.25, 0.75, 1), (0.5,)
#: Bytes that are taken in the wrong order or format give numbers far outside these. A device does not.
_LEAST_MAGNITUDE, _MOST_MAGNITUDE = 1e-12, 1e3


class AnalyserChecks(RfSourceChecks[NetworkAnalyser]):
    wanted_levels = (-40.0, -30.0, -20.0, -5.0)

    def frequencies(self, places: Sequence[float]) -> list[float]:
        return [self.start_frequency() + place * BAND_WIDTH for place in places]

    def has_fixed_level(self) -> bool:
        """Such an analyser refuses every level, even the highest that the limits allow."""
        highest = min(self.instrument.power_range[1], self.bench_limit(), 0.0)
        if highest < self.instrument.power_range[0]:
            return False
        try:
            self.instrument.check_power(highest)
        except InputError:
            return True
        return False

    def announcement(self) -> str:
        analyser, (start, stop) = self.instrument, self.frequencies((0, 1))
        analyser.check([start, stop], None)
        if self.has_fixed_level() and self.bench_limit() < getattr(analyser, "highest_power", 0.0):
            raise InputError(f"the {analyser.role}'s level is fixed, and may be above the bench's lowest max_power")
        level = "its fixed level" if self.has_fixed_level() else self.levels_in_words()
        ports = "both its ports" if {"S12", "S22"} & set(analyser.s_parameters) else "its port 1"
        return (
            f"sweep from {units.show(start, 'Hz')} to {units.show(stop, 'Hz')} a few times, driving {ports} at {level}"
        )

    def prepare(self) -> None:
        self.instrument.set_up(_IF_BANDWIDTH)

    def configure(self, places: Sequence[float], raw: bool = False) -> None:
        self.instrument.configure(self.frequencies(places), self.level, _IF_BANDWIDTH, raw=raw)
        self.require_level()

    def sweep(self, name: str, places: Sequence[float], parameter: str = "") -> Array:
        trace = self.instrument.sweep(parameter or self.instrument.s_parameters[0])
        self.note(name, *trace.real, *trace.imag)
        require(len(trace) == len(places), f"it gave {len(trace)} values for {len(places)} frequencies")
        largest = np.abs(trace).max()
        # A well-isolated port may read exactly 0 as text, but no reflection does.
        silent = largest == 0 and parameter in ("S21", "S12")
        require(
            silent or _LEAST_MAGNITUDE < largest < _MOST_MAGNITUDE,
            f"a sweep's largest magnitude is {largest:.3g}, so its numbers are probably misread",
        )
        return trace

    @check("takes a low level, if its level can be set", acts=True)
    def takes_a_level(self) -> None:
        if self.has_fixed_level():
            self.prepare()
        else:
            self.take_lowest_level()

    @check("sweeps each S-parameter", acts=True, needs=takes_a_level)
    def sweeps(self) -> None:
        self.configure(_EVEN)
        traces = [self.sweep(parameter, _EVEN, parameter) for parameter in self.instrument.s_parameters]
        audible = [tuple(trace) for trace in traces if trace.any()]
        require(len(set(audible)) == len(audible), "two S-parameters gave the very same numbers")

    @check("gives a fresh sweep each time", acts=True, needs=sweeps)
    def is_fresh(self) -> None:
        self.configure(_EVEN)
        first, second = self.sweep("first", _EVEN), self.sweep("second", _EVEN)
        require(not np.array_equal(first, second), "two sweeps gave the very same numbers, without any noise")

    @check("sweeps an uneven list and a lone frequency", acts=True, needs=sweeps)
    def sweeps_any_list(self) -> None:
        for name, places in (("uneven", _UNEVEN), ("lone", _LONE)):
            self.configure(places)
            self.sweep(name, places)

    @check("sweeps with its own correction off", acts=True, needs=sweeps)
    def sweeps_raw(self) -> None:
        self.configure(_EVEN, raw=True)
        self.sweep("uncorrected", _EVEN)
