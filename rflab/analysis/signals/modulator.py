"""A modulator's output to its unwanted products, each as 20 log10(product / wanted sideband).

A line (m, n) lies at m times the carrier's frequency plus n times the tone's. A product is the rms of (m, n) and
(m, -n). The channel's gain cancels, since a product and the sideband come from the same trace.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rflab.analysis.signals.products import PRODUCTS, SIDEBAND
from rflab.analysis.signals.tones import Tone, Tones, is_clear, volts_of
from rflab.analysis.uncertainty.numbers import Uncertain, log10
from rflab.analysis.uncertainty.sources import Sources
from rflab.core.arrays import Array
from rflab.core.dataset import Metric, Result
from rflab.core.errors import InstrumentError

Line = tuple[int, int]

#: Every line that is fitted.
_LINES = [(m, n) for m in range(5) for n in range(-4, 5) if m or n > 0]
_CLEAR_OF_SPURS = 3


class Spectrum(NamedTuple):
    """The sideband and each product."""

    tones: dict[Line, Tone]
    #: The limit of the lines that the instruments make themselves, in peak volts.
    spur: float

    def stands_out(self, line: Line) -> bool:
        tone = self.tones[line]
        return is_clear(tone) and tone.amplitude > _CLEAR_OF_SPURS * self.spur


class Drive(NamedTuple):
    """One level of the tone: as set, as the oscilloscope's `channel` saw it, and what came out."""

    level: float
    channel: int
    tone: Tone
    output: Spectrum


def spectrum_of(traces: Array, step: float, carrier_frequency: float, tone_frequency: float, spur: float) -> Spectrum:
    frequencies = np.array(_LINES) @ [carrier_frequency, tone_frequency]
    if 2 * frequencies.max() * step >= 1:
        raise InstrumentError("the oscilloscope's trace has too few samples for the products; raise tone_frequency")
    fitted, tones = Tones(traces, step, frequencies), {}
    for m, n in (SIDEBAND, *PRODUCTS.values()):
        upper_and_lower = {_LINES.index((m, n)), _LINES.index((m, -n))}
        tones[m, n] = fitted.tone(*upper_and_lower)
    return Spectrum(tones, spur)


def reduce_modulator(
    drives: Sequence[Drive], carrier_level: float, carrier_accuracy: float, gain_accuracy: float
) -> Result:
    """The accuracies are relative limits: of the carrier's level, and of the oscilloscope's gain."""
    sources, rows, metrics = Sources(), [], []
    carrier = carrier_level * (1 + sources.error("carrier level", carrier_accuracy, limit=True))
    for drive in drives:
        products, figures = _products(sources, drive.output, drive.level)
        tone = volts_of(sources, drive.tone, drive.channel, drive.level, gain_accuracy)
        rows.append(products | {"carrier_level": carrier, "tone_level": tone})
        metrics += figures
    hidden = {name: sum(name not in row for row in rows) for name in PRODUCTS}
    columns = {"carrier_level": "V", "tone_level": "V"} | {name: "dB" for name in PRODUCTS if hidden[name] < len(rows)}
    data = sources.dataset("table", 2, columns, [[row.get(name, math.nan) for name in columns] for row in rows])
    warnings = [
        f"{name} is lost in noise or spurs at {count} of {len(rows)} levels; {name}_below gives its upper bound"
        for name, count in hidden.items()
        if count
    ]
    return Result(data, metrics, warnings)


def _products(sources: Sources, output: Spectrum, level: float) -> tuple[dict[str, Uncertain], list[Metric]]:
    """Those that stand out, and a metric for every one: its level, or else an upper bound."""

    def amplitude(line: Line) -> Uncertain:
        key, tone = f"{line} at {level} V", output.tones[line]
        noise = sources.error("noise", tone.u, key)
        return tone.amplitude + noise + sources.error("spurs", output.spur, key, limit=True)

    products, metrics, wanted = {}, [], output.tones[SIDEBAND]
    for name, line in PRODUCTS.items():
        if output.stands_out(line):
            products[name] = 20 * log10(amplitude(line) / amplitude(SIDEBAND))
            metrics.append(sources.metric(name, products[name], "dB", level=level))
        else:
            most_product = output.tones[line].bound + output.spur
            least_sideband = wanted.amplitude - 3 * wanted.u - output.spur
            bound = 20 * math.log10(most_product / least_sideband)
            metrics.append(Metric(f"{name}_below", bound, None, "dB", {"level": level}))
    return products, metrics
