"""Echoes that a frequency sweep shows, because they arrive later than anything that the antenna itself can send.

Whatever arrives within T of the direct path varies slowly with frequency. Over a span B, such sweeps are combinations
of about 2TB Slepian sequences (Slepian, Bell System Technical Journal 57, 1978). What is left of a sweep once those
are taken out is the late echoes' error itself, and noise.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.ndimage import uniform_filter1d

from rflab.analysis.antennas.patterns.gating import evenly_swept
from rflab.analysis.antennas.patterns.pattern_grid import ValuesAt
from rflab.analysis.antennas.patterns.reflections.sampled_field import SampledField
from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.grid import Cells, slices_of, table_of

#: An antenna is taken to ring for this many cycles, beyond the time that a wave needs to cross it.
_RINGING_CYCLES = 2
#: Sequences beyond 2TB. With these, what leaks from the antenna's own response is some 60 dB down.
_EXTRA_SEQUENCES = 4
#: A pattern's harmonics reach to about this many times their rms order.
_REACH_OF_HARMONICS = 3
#: The late power counts if it exceeds that of the noise by this many of its standard deviations.
_SIGNIFICANT = 5
#: The error's power is averaged over a quarter of the band, but over no fewer frequencies than this.
_LEAST_AVERAGED = 16


@dataclass(frozen=True)
class Noise:
    """Of a field: the mean of |dF|^2 from each stop's own sweeps and from the reference's."""

    own: ValuesAt
    reference: ValuesAt
    #: Of the estimate at one frequency.
    dof: float

    def scaled(self, share: Array) -> "Noise":
        """`share` has a factor for each frequency."""
        return Noise(
            lambda cells: self.own(cells) * share[cells.inner],
            lambda cells: self.reference(cells) * share[cells.inner],
            self.dof,
        )


class DelayWindow:
    """The delays that the antenna's own response may have. `reach` is its greatest distance from the axis, or zero."""

    def __init__(self, field: SampledField, reach: float) -> None:
        self._frequencies = frequencies = field.frequencies
        # An antenna that reaches r from the axis has harmonics up to kr, so the pattern itself says how far it reaches.
        highest_order = _REACH_OF_HARMONICS * np.pi / 4 / np.radians(field.smooth_span)
        reach = max(reach, highest_order * SPEED_OF_LIGHT / (2 * np.pi * frequencies[-1]))
        # A half turn takes the antenna's farthest part from r before the axis to r behind it.
        own_delay = 2 * reach / SPEED_OF_LIGHT + _RINGING_CYCLES / frequencies.mean()
        self._span = float(np.ptp(frequencies))
        self._time_bandwidth = own_delay * self._span
        self._count = math.ceil(2 * self._time_bandwidth) + _EXTRA_SEQUENCES

    @property
    def leaves_room(self) -> bool:
        """Whether the sweep can show later arrivals: at least half of all the delays that it tells apart."""
        return evenly_swept(self._frequencies) and self._count <= len(self._frequencies) / 2

    @property
    def blind_delay(self) -> float:
        """An echo that is earlier than this is missed, wholly or in part."""
        return float((self._count / 2 + 1) / self._span)

    @property
    def period(self) -> float:
        """Delays that differ by this much look alike."""
        return (len(self._frequencies) - 1) / self._span

    def late_part(self, sweeps: Array) -> Array:
        early = (sweeps @ self._early.T) @ self._early
        return np.asarray(np.subtract(sweeps, early, out=early))

    @cached_property
    def noise_left(self) -> Array:
        """The share of white noise's power that stays in the late part, at each frequency. It falls at the edges."""
        return np.asarray(1 - np.sum(self._early**2, axis=0))

    @cached_property
    def _early(self) -> Array:
        """The Slepian sequences as orthonormal rows: the eigenvectors of his tridiagonal matrix.

        scipy.signal has them too, but takes longer to import than a whole reduction does to run.
        """
        size = len(self._frequencies)
        n = np.arange(size)
        diagonal = ((size - 1) / 2 - n) ** 2 * np.cos(2 * np.pi * self._time_bandwidth / (size - 1))
        beside = n[1:] * (size - n[1:]) / 2
        _, vectors = eigh_tridiagonal(diagonal, beside, select="i", select_range=(size - self._count, size - 1))
        return np.asarray(vectors.T)


class LateArrivals:
    """`late` is the late part of `field`, or what a gate leaves of that. `noise` is that of the same sweeps."""

    def __init__(self, field: SampledField, window: DelayWindow, late: Array, noise: Noise) -> None:
        self._field, self._window, self._late, self._noise = field, window, late, noise

    def reflectivity(self) -> float:
        """As a ratio of fields; zero if nothing stands out of the noise.

        The late part is r (P(a - w) - P(a) P(-w)). Without what is proportional to P(a), which takes the reference's
        noise with it, its power over a circle is at most |r|^2 times that of P. So this errs on the low side.
        """
        stop_count, frequency_count = self._late.shape
        parts = [self._powers(part) for part in slices_of(frequency_count, stop_count)]
        power, noise, squared_noise = np.concatenate(parts, axis=1)
        # The noise's power scatters, and so does its estimate.
        scatter = squared_noise.sum() / self._window.noise_left.mean() + 2 * np.sum(noise**2) / self._noise.dof
        excess = power.sum() - noise.sum()
        if excess <= _SIGNIFICANT * np.sqrt(scatter):
            return 0.0
        return float(np.sqrt(excess / np.sum((self._field.beam * self._field.peak) ** 2)))

    def _powers(self, frequencies: slice) -> Array:
        """Three rows, each a sum over the stops at these frequencies: the late power that is unlike the pattern, what
        noise alone would give, and the square of that."""
        field, late = self._field.values[:, frequencies], self._late[:, frequencies]
        cells = Cells.rectangle(np.arange(len(field)), np.arange(self._late.shape[1])[frequencies])
        field_power = np.abs(field) ** 2
        total = field_power.sum(axis=0)
        like_pattern = np.sum(field.conj() * late, axis=0) / total
        power = np.abs(late - like_pattern * field) ** 2
        noise = self._noise.own(cells) * self._window.noise_left[frequencies] * (1 - field_power / total)
        return np.array([power.sum(axis=0), noise.sum(axis=0), (noise**2).sum(axis=0)])

    def error_power(self) -> Array:
        """The mean of |dF|^2 that the late echoes cause, at each stop and frequency."""
        left = self._window.noise_left
        width = max(len(left) // 4, _LEAST_AVERAGED)
        # Near the band's edges the early sequences take up some of an echo too, as they do of noise.
        seen = uniform_filter1d(left / left.mean(), width, mode="constant")

        def of_whole_sweeps(cells: Cells) -> Array:
            power = np.abs(cells.of(self._late)) ** 2 - (self._noise.own(cells) + self._noise.reference(cells)) * left
            return np.asarray(np.maximum(uniform_filter1d(power, width, axis=1, mode="constant"), 0.0) / seen)

        return table_of(self._late.shape, of_whole_sweeps)
