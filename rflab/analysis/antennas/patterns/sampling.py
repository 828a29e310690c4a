"""A pattern from few stops.

The complex field of an antenna within a radius R of the axis has no angular harmonics much above kR, so about
2(kR + 10) + 1 stops around the circle fix it.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.special import jv

from rflab.core.arrays import SPEED_OF_LIGHT, Array

_MARGIN = 10
_SPREAD_CHECKS = 4
#: A reading's typical error against a strong harmonic. Following the readings more closely would magnify it.
_NOISE = 0.01
#: Relative to the peak: a miss that needs no more stops, besides what the uncertainty explains.
ALLOWED_MISS = 0.004


@dataclass(frozen=True)
class Sampling:
    """Stops are picked from `grid`, the plan's evenly spaced angles. Each `level` of refinement doubles them."""

    grid: Array
    radius: float
    frequency: float

    def stops(self, level: int) -> list[int]:
        """Indices into the grid: the nodes and the checks between them."""
        return sorted({*self.nodes(level), *self.checks(level)})

    def nodes(self, level: int) -> list[int]:
        return sorted({*range(0, len(self.grid), self._stride(level)), len(self.grid) - 1})

    def checks(self, level: int) -> list[int]:
        """Half way between nodes: on both sides of boresight, where a beam is likeliest, and spread over the rest."""
        nodes = self.nodes(level)
        middles = np.array([(a + b) // 2 for a, b in zip(nodes, nodes[1:], strict=False) if b - a > 1], dtype=int)
        if not len(middles):
            return []
        spread = middles[((np.arange(_SPREAD_CHECKS) + 0.5) * len(middles) / _SPREAD_CHECKS).astype(int)]
        return sorted({*spread.tolist(), *middles[np.argsort(np.abs(self.grid[middles]))[:2]].tolist()})

    def level_of(self, measured: Collection[int]) -> int | None:
        """The last level whose stops are all among these; None if not even the first's are."""
        found = None
        for level in range(self._stride(0).bit_length()):
            if not set(self.stops(level)) <= set(measured):
                break
            found = level
        return found

    def weights(self, level: int, known: Array, wanted: Array) -> Array:
        """The real matrix that takes the field at the `known` angles to that at the `wanted` ones.

        Over a full circle this is Fourier interpolation. Part of one leaves the harmonics undetermined, and
        then the likeliest set is taken: those beyond kR count as ever weaker.
        """
        highest = max(math.floor(180 / (self._stride(level) * self._step)), math.ceil(self._kr) + _MARGIN)
        order = np.arange(highest + 1)
        strength = 0.01 ** np.clip(1 - (highest - order) / (_MARGIN - 1), 0, 1)

        def basis(angles: Array) -> Array:
            phases = np.outer(np.radians(angles), order)
            return np.hstack([np.cos(phases) * strength, np.sin(phases) * strength])

        left, singular, right = np.linalg.svd(basis(known), full_matrices=False)
        return np.asarray(basis(wanted) @ right.T * (singular / (singular**2 + _NOISE**2)) @ left.T)

    def apparent_radius(self, field: Array, floor: Array, frequencies: Array) -> float | None:
        """The radius that the harmonics of a full circle, shaped (grid, frequency), show, if above the stated."""
        if len(self.grid) < 3 or not math.isclose(abs(self.grid[-1] - self.grid[0]), 360):
            return None
        spectrum = np.abs(np.fft.fft(field[:-1], axis=0)) / (len(field) - 1)
        order = np.abs(np.fft.fftfreq(len(field) - 1, 1 / (len(field) - 1)))[:, None]
        k, peak = 2 * np.pi * frequencies / SPEED_OF_LIGHT, np.abs(field).max(axis=0)
        strong = spectrum > ALLOWED_MISS * peak + floor
        # A current at the stated radius gives J_m(kR); its own pattern shifts that by up to two harmonics.
        possible = np.where(order - 2 > k * self.radius, 3 * np.abs(jv(order - 2, k * self.radius)), np.inf) * peak
        if not np.any(strong & (spectrum > possible)):
            return None
        return float(np.max(np.maximum(order - 2, 0) * strong / k))

    @property
    def _kr(self) -> float:
        return 2 * math.pi * self.frequency / SPEED_OF_LIGHT * self.radius

    @property
    def _step(self) -> float:
        return abs(float(self.grid[1] - self.grid[0])) if len(self.grid) > 1 else 360.0

    def _stride(self, level: int) -> int:
        return max(math.floor(360 / (2 * (math.ceil(self._kr) + _MARGIN) + 1) / self._step) >> level, 1)
