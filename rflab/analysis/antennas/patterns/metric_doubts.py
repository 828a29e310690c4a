"""Warnings about a pattern's metrics: a beam that is too coarse or too rough, glitches, and levels in the noise."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rflab.analysis.antennas.patterns.curves import Curves, pick
from rflab.analysis.antennas.patterns.lobes import Figure, Lobes
from rflab.analysis.antennas.patterns.scan import LEAST_SIGNAL
from rflab.core import units
from rflab.core.arrays import DB_PER_NEPER, Array

#: An aperture D wide has a beam of at least 0.886 wavelength / D, and its power pattern needs a sample every
#: wavelength / 2 D. That is this share of the beamwidth.
_COARSEST_STEP = 0.56
#: More scatter than this at the peak, in dB, may well be lobes that the steps are too wide to follow.
_ROUGHEST_DB = 1.5
#: A cut that stays this far below the highest at its frequency misses the beam, or is cross-polar. It draws no warning.
_OFF_BEAM_DB = 10.0
#: Further below the peak than this, a glitch draws no warning unless a figure is read there: it may be a deep null.
_DEEPEST_GLITCH_DB = 20.0


class Doubts(NamedTuple):
    """What one cut gives reason to warn of."""

    at: dict[str, Any]
    peak: float
    #: NaN if the cut has none.
    beamwidth: float
    step: float
    noise_is_hidden: bool
    #: The noise of one sample at the peak, in dB.
    scatter: float
    #: The largest noise that nothing states, among the samples that a fit has replaced where a figure is read.
    smoothed_away: float
    glitch_angles: Array
    #: The names of the figures that rest on a level in the noise.
    buried: list[str]


def doubts_of(
    places: Sequence[dict[str, Any]], curves: Curves, lobes: Lobes, figures: Mapping[str, Figure]
) -> list[Doubts]:
    """One for each of the curves, which were taken at these `places`."""
    buried = {}
    guessed = curves.unstated * curves.fitted
    smoothed_away = pick(guessed, lobes.peak)
    peaks = figures["peak_level"].value
    matters = curves.level > peaks[:, None] - _DEEPEST_GLITCH_DB
    for name, figure in figures.items():
        if figure.weak_place is not None:
            is_weak = pick(curves.sample_noise, figure.weak_place) > DB_PER_NEPER / LEAST_SIGNAL
            buried[name] = is_weak & curves.noise_is_known & np.isfinite(figure.value)
            matters[np.arange(len(places)), figure.weak_place] = True
            is_read = np.isfinite(figure.value) & ~is_weak
            smoothed_away = np.maximum(smoothed_away, is_read * pick(guessed, figure.weak_place))
    steps, scatter = lobes.step_in_beam(), pick(curves.sample_noise, lobes.peak) * pick(curves.fitted, lobes.peak)
    return [
        Doubts(
            at,
            peak=peaks[row],
            beamwidth=figures["beamwidth"].value[row],
            step=steps[row],
            noise_is_hidden=bool(curves.noise_is_hidden[row] and np.isfinite(figures["beamwidth"].value[row])),
            scatter=scatter[row],
            smoothed_away=smoothed_away[row],
            glitch_angles=curves.cut.written[curves.glitches[row] & matters[row]],
            buried=[name for name in buried if buried[name][row]],
        )
        for row, at in enumerate(places)
    ]


def summarised(cuts: Sequence[Doubts]) -> list[str]:
    highest: dict[float | None, float] = {}
    for cut in cuts:
        frequency = cut.at.get("frequency")
        highest[frequency] = max(cut.peak, highest.get(frequency, cut.peak))
    cuts = [cut for cut in cuts if cut.peak > highest[cut.at.get("frequency")] - _OFF_BEAM_DB]
    return _too_coarse(cuts) + _too_rough(cuts) + _glitches(cuts) + _in_the_noise(cuts)


def _too_coarse(cuts: Sequence[Doubts]) -> list[str]:
    coarse = [cut for cut in cuts if cut.step > _COARSEST_STEP * cut.beamwidth or cut.noise_is_hidden]
    if not coarse:
        return []
    worst = max(coarse, key=lambda cut: cut.step / cut.beamwidth)
    return [
        f"the beam is too coarsely sampled{_where(worst, len(coarse))}: the steps are {worst.step:.3g} deg and the "
        f"beam seems {worst.beamwidth:.3g} deg wide, so the beamwidth, the peak and the sidelobe level are rough; "
        f"use steps of {worst.beamwidth / 5:.2g} deg or less"
    ]


def _too_rough(cuts: Sequence[Doubts]) -> list[str]:
    rough = [cut for cut in cuts if cut.scatter > _ROUGHEST_DB]
    if not rough:
        return _smoothed(cuts)
    worst = max(rough, key=lambda cut: cut.scatter)
    return [
        f"even near the peak the levels scatter by {worst.scatter:.1f} dB{_where(worst, len(rough))}, which the "
        "metrics take for noise and smooth away; if the antenna has lobes narrower than a few steps, use finer steps"
    ]


def _smoothed(cuts: Sequence[Doubts]) -> list[str]:
    """Fine ripple of the pattern itself looks just like noise, so a guess that it is noise is never made in silence."""
    smoothed = [cut for cut in cuts if cut.smoothed_away]
    if not smoothed:
        return []
    worst = max(smoothed, key=lambda cut: cut.smoothed_away)
    return [
        f"the levels scatter by up to {worst.smoothed_away:.2g} dB{_where(worst, len(smoothed))}, which the metrics "
        "take for noise and smooth away; if that is ripple of the pattern itself, they are off, and need closer angles"
    ]


def _glitches(cuts: Sequence[Doubts]) -> list[str]:
    flawed = [cut for cut in cuts if len(cut.glitch_angles)]
    if not flawed:
        return []
    count, first = sum(len(cut.glitch_angles) for cut in flawed), flawed[0]
    return [
        f"the metrics leave out {count} level(s) that stand far apart from their neighbours, such as the one at "
        f"{first.glitch_angles[0]:g} deg{_where(first, len(flawed))}; look for interference or a loose connector"
    ]


def _in_the_noise(cuts: Sequence[Doubts]) -> list[str]:
    buried = [cut for cut in cuts if cut.buried]
    if not buried:
        return []
    names = " and ".join(sorted({name for cut in buried for name in cut.buried}))
    return [
        f"the level that gives {names} lies in the noise{_where(buried[0], len(buried))}, so the antenna may be "
        "better than that figure and its uncertainty say; measure with more power or a narrower bandwidth"
    ]


def _where(cut: Doubts, count: int) -> str:
    """Such as " (horizontal, 200 MHz, and 2 more cuts)"."""
    parts = [units.show_place(cut.at)] if cut.at else []
    if count > 1:
        parts.append(f"and {count - 1} more cut(s)")
    return f" ({', '.join(parts)})" if parts else ""
