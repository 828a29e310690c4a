"""Removing a range's reflections from swept data, by their later arrival."""

import numpy as np
from scipy.fft import fft, ifft, next_fast_len

from rflab.core.arrays import Array
from rflab.core.grid import slices_of

LEAST_FREQUENCIES = 16
#: The window spreads each arrival over this many times 1/span, so no gate can be narrower.
RESOLUTION = 4.0
_KAISER_BETA, _PADDING = 6.0, 8


def evenly_swept(frequencies: Array) -> bool:
    """Whether a sweep at these frequencies can be turned into arrivals in time."""
    spacing = np.diff(frequencies)
    return len(frequencies) >= LEAST_FREQUENCIES and bool(np.ptp(spacing) <= 1e-6 * spacing[0])


class Gate:
    """Centred on the strongest arrival in `direct`, a sweep at boresight. The frequencies are evenly spaced."""

    def __init__(self, frequencies: Array, width: float, direct: Array) -> None:
        self._window, self._size = np.kaiser(len(frequencies), _KAISER_BETA), next_fast_len(_PADDING * len(frequencies))
        peak = int(np.argmax(np.abs(ifft(direct * self._window, self._size))))
        period = 1 / (frequencies[1] - frequencies[0])
        late = (
            np.abs((np.arange(self._size) - peak + self._size // 2) % self._size - self._size // 2)
            * period
            / self._size
        )
        # Flat over the middle three quarters, then a raised cosine.
        self._shape = np.sin(np.pi / 2 * np.clip((width / 2 - late) / (width / 8), 0, 1)) ** 2
        # Dividing by what it does to a lone direct path undoes the window, and most of the droop at the band's edges.
        self._lone = np.exp(-2j * np.pi * np.arange(len(frequencies)) * peak / self._size)
        self._response = self._through(self._lone) / self._lone

    def __call__(self, sweeps: Array) -> Array:
        return np.asarray(self._through(sweeps) / self._response)

    def of_relative(self, sweeps: Array) -> Array:
        """The same for sweeps that were divided by boresight's, so that their direct path has no delay."""
        gated = np.empty(sweeps.shape, complex)
        # The padding makes each sweep many times as long.
        for part in slices_of(len(sweeps), self._size):
            gated[part] = self(sweeps[part] * self._lone) / self._lone
        return gated

    def _through(self, sweeps: Array) -> Array:
        return np.asarray(fft(ifft(sweeps * self._window, self._size) * self._shape)[..., : len(self._window)])
