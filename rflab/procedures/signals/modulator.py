import math
from typing import Annotated, Self

import numpy as np
from GTC import log10
from pydantic import Field, model_validator

from rflab.analysis.signals.products import PRODUCTS, SIDEBAND
from rflab.analysis.signals.tones import Tone, Tones
from rflab.analysis.uncertainty.gum import Sources, Uncertain
from rflab.core import units
from rflab.core.dataset import Metric, Result
from rflab.core.errors import InstrumentError
from rflab.core.run import Reading
from rflab.core.settings import Decibels, Fraction, Hertz, Volts
from rflab.drivers.interfaces import FunctionGenerator
from rflab.procedures.base import Readings
from rflab.procedures.signals.level_sweep import INPUT, LevelBench, LevelSweep, fundamental, is_clear, volts_of

_CYCLES = 3
#: Every line that is fitted, as multiples of the carrier and of the tone.
_LINES = [(m, n) for m in range(5) for n in range(-4, 5) if m or n > 0]
#: Of carrier to tone. Below, the lines of two harmonics mingle; above, a thousand samples cannot hold them.
_RATIOS = (10, 25)
_CLEAR_OF_SPURS = 3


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
        if not self._stands_out(self._spectrum(reading)[SIDEBAND], reading):
            raise InstrumentError(
                f"channel 2 of the oscilloscope sees no sideband at {units.show(step, 'V')}; "
                "check the carrier and the cables, or start at a higher level"
            )
        return reading

    def _spectrum(self, point: Reading) -> dict[tuple[int, int], Tone]:
        """Each product's upper and lower line together."""
        frequencies = np.array(_LINES) @ [self.carrier_frequency, self.tone_frequency]
        if 2 * frequencies.max() * point["step"] >= 1:
            raise InstrumentError("the oscilloscope's trace has too few samples for the products; raise tone_frequency")
        tones = Tones(point["output"], point["step"], frequencies)
        return {
            (m, n): tones.tone(*{_LINES.index((m, n)), _LINES.index((m, -n))})
            for m, n in (SIDEBAND, *PRODUCTS.values())
        }

    def _spur(self, point: Reading) -> float:
        return float(point["full_scale"] * 10 ** (self.spur_level / 20))

    def _stands_out(self, tone: Tone, point: Reading) -> bool:
        return is_clear(tone) and tone.amplitude > _CLEAR_OF_SPURS * self._spur(point)

    def reduce(self, readings: Readings) -> Result:
        sources, accuracy = Sources(), readings.setups[0]["gain_accuracy"]
        carrier = self.carrier_level * (1 + sources.error("carrier level", self.carrier_accuracy, limit=True))
        rows, metrics = [], []
        for point in readings.points:
            tone = fundamental(point["input"], point["step"], self.tone_frequency)
            products, figures = self._products(sources, point)
            rows.append(products | {"carrier_level": carrier})
            rows[-1]["tone_level"] = volts_of(sources, tone, INPUT, point["level"], accuracy)
            metrics += figures
        hidden = {name: sum(name not in row for row in rows) for name in PRODUCTS}
        columns = {"carrier_level": "V", "tone_level": "V"} | {n: "dB" for n in PRODUCTS if hidden[n] < len(rows)}
        data = sources.dataset("table", 2, columns, [[row.get(name, math.nan) for name in columns] for row in rows])
        warnings = [
            f"{name} is lost in noise or spurs at {count} of {len(rows)} levels; {name}_below gives its upper bound"
            for name, count in hidden.items()
            if count
        ]
        return Result(data, metrics, warnings)

    def _products(self, sources: Sources, point: Reading) -> tuple[dict[str, Uncertain], list[Metric]]:
        """The channel's gain cancels, since a product and the sideband come from the same trace."""
        spectrum, spur, level = self._spectrum(point), self._spur(point), point["level"]

        def amplitude(line: tuple[int, int]) -> Uncertain:
            key, tone = f"{line} at {level} V", spectrum[line]
            return tone.amplitude + sources.error("noise", tone.u, key) + sources.error("spurs", spur, key, limit=True)

        products, metrics, wanted = {}, [], spectrum[SIDEBAND]
        for name, line in PRODUCTS.items():
            if self._stands_out(spectrum[line], point):
                products[name] = 20 * log10(amplitude(line) / amplitude(SIDEBAND))
                metrics.append(sources.metric(name, products[name], "dB", level=level))
            else:
                ratio = (spectrum[line].bound + spur) / (wanted.amplitude - 3 * wanted.u - spur)
                metrics.append(Metric(f"{name}_below", 20 * math.log10(ratio), None, "dB", {"level": level}))
        return products, metrics
