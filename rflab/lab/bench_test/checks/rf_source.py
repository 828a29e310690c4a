"""What the checks of analysers and generators share: a harmless frequency, and the lowest level to be had."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, TypeVar

from rflab.core import units
from rflab.core.errors import InputError, InstrumentError, LinkError
from rflab.drivers.interfaces import Generator, NetworkAnalyser
from rflab.drivers.interfaces.source import RfSource
from rflab.lab.bench_test.checks.base import Checks, Failed, Skipped, check, require, within

Source = TypeVar("Source", NetworkAnalyser, Generator)

#: An antenna may be connected. These lie in bands for industry, science and medicine (ITU Radio Regulations, 5.150).
_BAND_STARTS = (40.66e6, 2450e6, 5800e6, 24.1e9)
BAND_WIDTH = 40e3
#: In dB: the coarsest step in which a level is taken to be set.
_LEVEL_STEP = 0.1


class RfSourceChecks(Checks[Source], ABC):
    #: In dBm, ascending. How low an instrument goes depends on its options, so each is tried with the output off.
    wanted_levels: ClassVar[tuple[float, ...]]
    #: The level that it took; None if its level is fixed.
    level: float | None = None

    @abstractmethod
    def prepare(self) -> None:
        """Get it ready to take a level. The output stays off."""

    def start_frequency(self) -> float:
        lowest, highest = self.instrument.frequency_range
        bands = [start for start in _BAND_STARTS if lowest <= start <= highest - BAND_WIDTH]
        return bands[0] if bands else within(_BAND_STARTS[0], (lowest, highest - BAND_WIDTH))

    def bench_limit(self) -> float:
        """All the sources of a bench may feed one device, so the lowest max_power holds for each."""
        limits = [each.options.max_power for each in self.bench.values() if isinstance(each, RfSource)]
        return min((limit for limit in limits if limit is not None), default=math.inf)

    def levels(self) -> list[float]:
        """Those to try. Raises InputError if the limits allow none."""
        in_range = [within(level, self.instrument.power_range) for level in self.wanted_levels]
        levels = sorted({min(level, self.bench_limit()) for level in in_range})
        for level in levels:
            self.instrument.check_power(level)
        return levels

    def levels_in_words(self) -> str:
        lowest, *higher = (units.show(level, "dBm") for level in self.levels())
        return f"{lowest} (or, if it cannot go so low, at up to {higher[-1]})" if higher else lowest

    def take_lowest_level(self) -> None:
        self.prepare()
        refusal = ""
        for level in (levels := self.levels()):
            try:
                self.instrument.set_power(level)
            except LinkError:
                raise
            except (InstrumentError, InputError) as error:
                refusal = str(error)
                continue
            self.level = level
            self.require_level()
            return
        if levels[-1] < self.wanted_levels[-1]:
            raise Skipped(f"it takes no level within the bench's max_power: {refusal}")
        raise Failed(f"it takes no level up to {levels[-1]:g} dBm: {refusal}")

    def require_level(self) -> None:
        if self.level is not None and (reported := self.instrument.power()) is not None:
            self.note("level in dBm", reported)
            require(
                abs(reported - self.level) <= _LEVEL_STEP,
                f"it was set to {self.level:g} dBm, but reports {reported:g} dBm",
            )

    @check("refuses what is beyond the limits")
    def refuses(self) -> None:
        source, frequency = self.instrument, self.start_frequency()
        self.require_refusals(
            {
                "highest frequency": (source.frequency_range[1], lambda beyond: source.check([beyond], None)),
                "max_power": (source.options.max_power, lambda beyond: source.check([frequency], beyond)),
            }
        )
