"""The best estimate of a cut's level at each of its angles: the samples if they are clean, and a fit if they are not.

A swept run has a thousand cuts at the same angles, so many are worked out together, each in a row of every array.
"""

from typing import Self

import numpy as np

from rflab.analysis.antennas.patterns.cut import Cut, cut_of
from rflab.analysis.antennas.patterns.scatter import glitches_in, noise_of, rounding_of, running_median
from rflab.analysis.antennas.patterns.smoothing import Smoothed
from rflab.core.arrays import DB_PER_NEPER, Array
from rflab.core.uncertainty import RECTANGULAR

#: Samples within the beam: the fewest from which noise can be told from the pattern, and the fewest worth a fit.
_FEWEST_FOR_NOISE, _FEWEST_FOR_FIT = 3, 6
#: A sample is clean if its noise in dB, times the root of the number of samples within the beam, is below this.
#: The more samples there are, the further the highest one strays, and the less noise is harmless.
_CLEAN_DB = 0.7
#: A cut's own scatter overrules the stated noise when it is this many times larger, with so many samples in the beam.
#: With fewer, the scatter is as likely the pattern's own detail.
_UNDERSTATED, _FEWEST_TO_OVERRULE = 2.0, 20
#: A sample this far above all the others is taken for a narrow beam, and never for a glitch.
_TALLEST_GLITCH_DB = 10.0
#: In degrees. With wider steps, even a small antenna may have a lobe or a null that only one sample shows.
_WIDEST_STEP_FOR_GLITCHES = 5.5
#: The work of a fit grows with its width. So a noisy cut of more angles than `LONG_CUT` is first averaged in blocks,
#: which leave at least `_BLOCKS_IN_BEAM` across its beam.
LONG_CUT, _BLOCKS_IN_BEAM = 800, 100

#: Pairs of a place in each cut, and how much that cut's figure changes for each dB there.
Sensitivity = list[tuple[Array, Array]]


class Curves:
    """These have a row for each cut, and a column for each distinct angle of `cut`. Levels and errors are in dB.

    level       the estimate
    noise       the standard deviation that noise gives it
    bias        how far a fit is estimated to lie from the pattern
    fitted      whether the estimate is a fit, and not the sample
    glitches    whether the sample was left out
    unstated    the noise of a sample that the data's stated uncertainty does not hold
    """

    def __init__(self, cut: Cut, samples: Array, stated_noise: Array | None, exact: bool) -> None:
        """Judges the samples, unless they are known to be `exact`. `fit` then makes the estimate."""
        self.cut = cut
        samples, self.glitches, self.beam_samples, seen = _judged(cut, samples, exact)
        # One glitch can hide another, and swells the noise, so there is a second look once the first are bridged.
        if (flawed := self.glitches.any(axis=1)).any():
            samples[flawed], more, self.beam_samples[flawed], seen[flawed] = _judged(cut, samples[flawed], exact)
            self.glitches[flawed] |= more
        #: For each cut.
        self.finely_sampled = (self.beam_samples >= _FEWEST_FOR_FIT) & (samples.shape[1] >= 2 * _FEWEST_FOR_FIT)
        #: Whether `noise` is sure enough to judge a lobe by. In a coarse cut, the lobes themselves look like noise.
        self.noise_is_known = self.finely_sampled | (stated_noise is not None)

        #: Whether the cut may have noise that is neither stated nor to be seen, in so few samples.
        self.noise_is_hidden = (self.beam_samples < _FEWEST_FOR_NOISE) & (stated_noise is None and not exact)

        step, stairs = rounding_of(samples)
        rounding = step / 2 * RECTANGULAR * (not exact)
        noise, unstated = self._believed_noise(np.maximum(seen, rounding), stated_noise)
        in_beam = self.beam_samples[:, None]
        noisy = self.finely_sampled[:, None] & (noise * np.sqrt(in_beam) > _CLEAN_DB)
        # A floor to which a file has clipped its levels stays as it is.
        lowest = samples == samples.min(axis=1, keepdims=True)
        noisy &= ~lowest | (lowest.sum(axis=1, keepdims=True) < _FEWEST_FOR_FIT)
        # The samples of one stair share their rounding error, so a fit averages it only as if they were one.
        shared = noisy * rounding**2 * (np.minimum(stairs, in_beam / 2) - 1)
        self.unstated = np.sqrt(unstated**2 + shared)
        self._samples, self._noise, self._noisy = samples, np.sqrt(noise**2 + shared), noisy

    def _believed_noise(self, seen: Array, stated: Array | None) -> tuple[Array, Array]:
        """Each sample's noise, and the part of it that is not stated."""
        if stated is None:
            seen = seen * (self.beam_samples >= _FEWEST_FOR_NOISE)[:, None]
            return seen, seen
        fine = self.finely_sampled[:, None]
        understated = fine & (np.mean(seen > _UNDERSTATED * stated, axis=1, keepdims=True) > 0.5)
        understated &= self.beam_samples[:, None] >= _FEWEST_TO_OVERRULE
        noise = np.where(understated, seen, np.where(fine, np.minimum(seen, stated), stated))
        return noise, np.sqrt(np.maximum(noise**2 - stated**2, 0))

    def peaks_are_noisy(self) -> bool:
        return bool(pick(self._noisy, self._samples.argmax(axis=1)).all())

    def fit(self) -> Self:
        samples, noise, noisy = self._samples, self._noise, self._noisy
        self._field = _field_of(samples)
        # A sample that noise has made high or low would seem noisier or quieter than its neighbours.
        field_noise = running_median(self.cut, self._field * noise / DB_PER_NEPER)
        self._fit = fit = Smoothed(self.cut, self._field, field_noise, noisy, self.beam_samples)
        self.fitted = fit.window > 0
        #: The noise of one sample, had it lain on the curve.
        self.sample_noise = np.where(self.fitted, DB_PER_NEPER * field_noise / fit.field, noise)
        # Noise of a relative size s lifts the mean of a magnitude by s^2 / 2.
        lift = np.minimum(self.sample_noise / DB_PER_NEPER, 1) ** 2 / 2
        self.level = np.where(self.fitted, samples + DB_PER_NEPER * (np.log(fit.field / self._field) - lift), samples)
        self.noise = self.sample_noise * fit.noise_gain
        self.bias = DB_PER_NEPER * fit.bias / fit.field
        return self

    def independent_values(self, among: Array) -> Array:
        """How many independent values each curve has where `among` is true: one for each sample, and fewer in a fit."""
        return np.asarray((self._fit.own_weight * among).sum(axis=1))

    def gradient(self, sensitivity: Sensitivity) -> Array:
        """From a figure's sensitivity to each curve, its sensitivity to each sample. NaN counts as zero."""
        gradient = np.zeros(self.level.shape)
        for places, slopes in sensitivity:
            cut, sample, weight = self._fit.weights(places)
            per_field = np.nan_to_num(slopes) / pick(self._fit.field, places)
            gradient[cut, sample] += per_field[cut] * weight
        return np.asarray(gradient * self._field)


def pick(values: Array, places: Array) -> Array:
    """From each row, the value at that row's place."""
    return np.asarray(values[np.arange(len(values)), places])


def pick_many(values: Array, places: Array) -> Array:
    """From each row, the values at that row's places. This is `np.take_along_axis`, in a third of the time."""
    return np.asarray(values.take(places + values.shape[1] * np.arange(len(values))[:, None]))


def curves_of(angles: Array, levels: Array, stated_noise: Array | None, exact: bool) -> Curves:
    """`levels` has a row for each cut, in the order of `angles`. `stated_noise` is each level's own error, in dB."""

    def along(cut: Cut) -> Curves:
        noise = None if stated_noise is None else np.sqrt(means_at_angles(cut, stated_noise**2) / cut.counts)
        return Curves(cut, means_at_angles(cut, levels), noise, exact)

    curves = along(cut_of(angles))
    block = int(curves.beam_samples.min()) // _BLOCKS_IN_BEAM
    if block > 1 and len(angles) > LONG_CUT and curves.peaks_are_noisy():
        curves = along(cut_of(_in_blocks(curves.cut, angles, block)))
    return curves.fit()


def means_at_angles(cut: Cut, values: Array) -> Array:
    if len(cut.angles) == values.shape[1]:
        return values.take(cut.first_rows, axis=1)
    return np.ascontiguousarray((cut.mean @ values.T).T)


def _in_blocks(cut: Cut, angles: Array, block: int) -> Array:
    """Each row's angle, moved to the mean angle of its block of neighbours."""
    blocks, ordered = cut.places // block, cut.angles[cut.places]
    means = np.bincount(blocks, ordered) / np.bincount(blocks)
    return np.asarray(angles + means[blocks] - ordered)


def _field_of(samples: Array) -> Array:
    return np.asarray(np.maximum(np.exp((samples - samples.max(axis=1, keepdims=True)) / DB_PER_NEPER), 1e-15))


def _judged(cut: Cut, samples: Array, exact: bool) -> tuple[Array, Array, Array, Array]:
    """What `_bridged` gives, and then the noise that the samples show."""
    seen, suspects = np.zeros(samples.shape), np.zeros(samples.shape, dtype=bool)
    if not exact:
        field = _field_of(samples)
        median = running_median(cut, field)
        seen = noise_of(cut, field, median)
        suspects = glitches_in(cut, field, median, seen)
    return *_bridged(cut, samples, suspects, seen), seen


def _bridged(cut: Cut, samples: Array, glitches: Array, noise: Array) -> tuple[Array, Array, Array]:
    """The samples with each glitch bridged by its neighbours, which those are, and the samples in each beam.

    In a coarse cut a lobe cannot be told from a glitch, so every sample stays.
    """
    in_beam = _samples_in_beam(cut, samples, noise)
    if not glitches.any() or np.median(np.diff(cut.angles)) > _WIDEST_STEP_FOR_GLITCHES:
        return samples, np.zeros_like(glitches), in_beam
    suspect = np.flatnonzero(glitches.any(axis=1))
    bridged = samples[suspect]
    for levels, bad in zip(bridged, glitches[suspect], strict=True):
        levels[bad] = np.interp(cut.angles[bad], cut.angles[~bad], levels[~bad], period=360 if cut.wraps else None)
    in_bridged_beam = _samples_in_beam(cut, bridged, noise[suspect])
    is_no_beam = samples[suspect].max(axis=1) < bridged.max(axis=1) + _TALLEST_GLITCH_DB
    sure = (in_bridged_beam >= _FEWEST_FOR_FIT) & is_no_beam
    samples, left_out = samples.copy(), np.zeros_like(glitches)
    rows = suspect[sure]
    samples[rows], left_out[rows], in_beam[rows] = bridged[sure], glitches[rows], in_bridged_beam[sure]
    return samples, left_out, in_beam


def _samples_in_beam(cut: Cut, samples: Array, noise: Array) -> Array:
    """Roughly how many lie between each cut's half-power points.

    Noise confuses the count less where the skirts are steep. So it is made 6 dB below the highest sample, less that
    sample's noise, where a parabola is sqrt(2) times as wide. It ends where the level first falls by 12 dB.
    """
    peaks = samples.argmax(axis=1)
    drops = samples.max(axis=1, keepdims=True) - samples
    edge = 6 + np.minimum(pick(noise, peaks), 2.0)[:, None]
    within = np.ones(len(samples))
    for direction in (-1, +1):
        places, distances = cut.outward(peaks, direction)
        side = pick_many(drops, places[:, 1:])
        within += ((side < edge) & np.logical_and.accumulate(side < 12, axis=1) & (np.diff(distances) > 0)).sum(axis=1)
    return np.asarray(np.round(np.minimum(within, samples.shape[1]) / np.sqrt(2)).astype(int))
