"""Parabolas fitted to the field around each angle of a cut, each as wide as the pattern there allows.

This is local regression, with its width chosen by Mallows's Cp in the neighbourhood of each angle (Loader, Local
Regression and Likelihood, 1999). The field is fitted and not the level, because a null in dB would pull its lobes down.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from rflab.analysis.antennas.patterns.cut import Cut
from rflab.core.arrays import Array

#: The windows to choose from: how many samples each takes on either side. The first leaves a sample as it is.
_REACHES = (0, 2, 3, 5, 8, 12, 18, 27, 40, 60, 90, 135, 200)
#: A parabola's bias grows as the fourth power of its reach, and so about fivefold from one window to the next.
_BIAS_GROWTH = 5.0
#: Cp itself has 2. More keeps a chance run of noise from passing for detail, and then for the peak.
_PENALTY = 8.0


class _Window(NamedTuple):
    """One width of fit, at every angle."""

    #: Takes the samples to their fits.
    weights: sparse.csr_array
    #: The weight of each sample in its own fit.
    own_weight: Array
    #: The noise of each fit over that of a sample.
    noise_gain: Array


class Smoothed:
    """Fits to several cuts. Every array has a row for each cut, and a column for each distinct angle of `cut`.

    `noise` is the field's standard deviation. Only the samples that are marked `noisy` change. The results are:

    field       the fit
    bias        an estimate of how far the fit is from the pattern
    window      which window was chosen; 0 where the sample was kept
    own_weight  the weight of a sample in its own fit
    noise_gain  the noise of the fit over that of a sample
    """

    def __init__(self, cut: Cut, field: Array, noise: Array, noisy: Array, beam_samples: Array) -> None:
        self.field, self.bias = field.copy(), np.zeros(field.shape)
        self.window = np.zeros(field.shape, dtype=int)
        # No window reaches further than a beamwidth, or takes in more than a third of the cut.
        furthest = np.minimum(beam_samples, field.shape[1] / 6)
        widest = (np.searchsorted(_REACHES[:-1], furthest, "right") - 1) * noisy.any(axis=1)
        for window in np.unique(widest[widest > 0]).tolist():
            rows = widest == window
            self.window[rows], self.field[rows], self.bias[rows] = _best(
                cut, field[rows], noise[rows], noisy[rows], window
            )
        # In a null, a parabola may dip below zero.
        self.field = np.maximum(self.field, field.min(axis=1, keepdims=True))
        self._weights, own_weights, noise_gains = _windows(cut, int(widest.max()) + 2 if widest.any() else 1)
        self._choice = self.window * field.shape[1] + np.arange(field.shape[1])
        self.own_weight, self.noise_gain = own_weights.take(self._choice), noise_gains.take(self._choice)

    def weights(self, places: Array) -> tuple[Array, Array, Array]:
        """Given one place in each cut, the samples that make up the fits there: their cuts, places and weights."""
        # These are rows of a sparse matrix. SciPy's own indexing takes many times as long as so few of them need.
        fits = self._choice[np.arange(len(places)), places]
        starts, counts = self._weights.indptr[fits], np.diff(self._weights.indptr)[fits]
        cuts = np.repeat(np.arange(len(places)), counts)
        entries = np.arange(len(cuts)) + (starts - (np.cumsum(counts) - counts))[cuts]
        return cuts, self._weights.indices[entries], self._weights.data[entries]


def _best(cut: Cut, field: Array, noise: Array, noisy: Array, widest: int) -> tuple[Array, Array, Array]:
    """The window with the least risk around each sample, its fit, and its bias."""
    by_angle = field.T.copy()
    # One more window than may be chosen, to show the bias of the widest.
    fits = np.array([(_window(cut, reach).weights @ by_angle).T for reach in _REACHES[: widest + 2]])
    neighbourhood = 2 * max(_REACHES[widest] // 2, 3) + 1
    penalty = _PENALTY * noise**2
    chosen, least = np.zeros(field.shape, dtype=int), np.full(field.shape, np.inf)
    for window, reach in enumerate(_REACHES[: widest + 1]):
        risk = (fits[window] - field) ** 2 + penalty * _window(cut, reach).own_weight
        risk = ndimage.uniform_filter1d(risk, neighbourhood, mode="wrap" if cut.wraps else "reflect")
        chosen = np.where(noisy & (risk < least), window, chosen)
        least = np.minimum(least, risk)
    choice = chosen * field.size + np.arange(field.size).reshape(field.shape)
    fit, wider = fits.take(choice), fits.take(choice + field.size)
    return chosen, fit, (chosen > 0) * (wider - fit) / (_BIAS_GROWTH - 1)


@lru_cache(maxsize=4)
def _windows(cut: Cut, count: int) -> _Window:
    """The first so many windows, one above the other."""
    weights, own_weights, noise_gains = zip(*(_window(cut, reach) for reach in _REACHES[:count]), strict=True)
    return _Window(sparse.vstack(weights, format="csr"), np.array(own_weights), np.array(noise_gains))


@lru_cache(maxsize=2 * len(_REACHES))
def _window(cut: Cut, reach: int) -> _Window:
    count = len(cut.angles)
    if reach == 0:
        return _Window(sparse.eye_array(count, format="csr"), np.ones(count), np.ones(count))
    places, offsets = cut.around(reach)
    taper = np.isfinite(offsets) * cut.counts[places] * (1 - (np.arange(-reach, reach + 1) / (reach + 1)) ** 2)
    x = np.nan_to_num(offsets / np.nanmax(np.abs(offsets), axis=1, keepdims=True))
    # Weighted least squares of a + b x + c x^2. The fit at the sample itself is a.
    moments = np.stack([(taper * x**power).sum(axis=1) for power in range(5)], axis=1)
    normal_matrices = moments[:, np.add.outer(range(3), range(3))]
    a, b, c = np.linalg.pinv(normal_matrices, hermitian=True)[:, 0].T[:, :, None]
    weights = taper * (a + b * x + c * x**2)
    rows = np.repeat(np.arange(count), 2 * reach + 1)
    matrix = sparse.csr_array((weights.ravel(), (rows, places.ravel())), (count, count))
    noise_gain = np.sqrt((weights**2 / cut.counts[places]).sum(axis=1) * cut.counts)
    return _Window(matrix, weights[:, reach], noise_gain)
