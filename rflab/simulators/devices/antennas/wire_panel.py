from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rflab.core.arrays import SPEED_OF_LIGHT, Array, from_db
from rflab.core.settings import Decibels
from rflab.simulators.physics.antenna import Antenna

#: In metres. The screen stands just behind the axis, and nothing lies further than 0.85 m from it.
_HALF_WIDTH, _HALF_HEIGHT, _SCREEN_AT, _CELL = 0.8, 0.9, -0.1, 0.1
_DIPOLES_AT, _HALF_LENGTH, _HEIGHTS = 0.27, 0.36, (-0.4, 0.4)


class _Currents(NamedTuple):
    """Short currents: their places (n, 3), and their moments (frequency, n, 3)."""

    places: Array
    moments: Array


class WirePanel(Antenna):
    """Two horizontal dipoles before a finite screen, radiating over the whole sphere.

    The dipoles carry sinusoidal currents, the screen those of physical optics (twice the incident magnetic
    field), and the far field is the sum over all of them.
    """

    name = "wire-panel"

    class Options(Antenna.Options):
        feeder_current: Decibels = -26.0
        """The current on the upright feeder, against the dipoles'. It is what radiates across the polarisation."""

    options: Options

    def field(self, frequencies: Array, angle: float) -> Array:
        return self.polarised(frequencies, angle, 0.0)[0]

    def polarised(self, frequencies: Array, angle: float, elevation: float) -> tuple[Array, Array]:
        if self.cut == "vertical":
            angle, elevation = 0.0, angle
        return self._toward(frequencies, angle, elevation)

    def radiated(self, frequencies: Array, toward: Array) -> Array:
        """The same however the panel is mounted, so an echo from outside the cut meets its true pattern."""
        x, y, z = toward
        azimuth, elevation = np.arctan2(x, y), np.arctan2(z, np.hypot(x, y))
        across = np.array([np.cos(azimuth), -np.sin(azimuth), 0.0])
        co, cross = self._toward(frequencies, np.degrees(azimuth), np.degrees(elevation))
        return np.asarray(np.outer(co, across) + np.outer(cross, np.cross(across, toward)))

    def _toward(self, frequencies: Array, azimuth: float, elevation: float) -> tuple[Array, Array]:
        key = (frequencies.astype(float).tobytes(), self.options.feeder_current)
        co, cross = _far_field(frequencies, _currents(*key), azimuth, elevation)
        return co / _boresight(*key), cross / _boresight(*key)


def _far_field(frequencies: Array, currents: _Currents, angle: float, elevation: float) -> tuple[Array, Array]:
    a, e = np.radians([angle, elevation])
    toward = np.array([np.sin(a) * np.cos(e), np.cos(a) * np.cos(e), np.sin(e)])
    level = np.array([np.cos(a), -np.sin(a), 0.0])
    phases = np.exp(2j * np.pi * np.outer(frequencies / SPEED_OF_LIGHT, currents.places @ toward))
    total = (phases[:, None, :] @ currents.moments)[:, 0]
    return total @ level, total @ np.cross(level, toward)


@lru_cache(maxsize=8)
def _boresight(frequencies: bytes, feeder: float) -> Array:
    return _far_field(np.frombuffer(frequencies), _currents(frequencies, feeder), 0.0, 0.0)[0]


@lru_cache(maxsize=8)
def _currents(frequencies: bytes, feeder: float) -> _Currents:
    k = 2 * np.pi * np.frombuffer(frequencies)[:, None] / SPEED_OF_LIGHT
    along = (np.arange(9) - 4) * 2 * _HALF_LENGTH / 9
    wires = np.array([[x, _DIPOLES_AT, z] for z in _HEIGHTS for x in along] + [[0.0, _DIPOLES_AT, 0.0]])
    driven = np.zeros((len(k), len(wires), 3), dtype=complex)
    driven[:, :-1, 0] = np.sin(k * (_HALF_LENGTH - np.abs(wires[:-1, 0])))
    driven[:, -1, 2] = from_db(feeder) * driven[:, :-1, 0].sum(axis=1)
    across, up = (np.arange(-half + _CELL / 2, half, _CELL) for half in (_HALF_WIDTH, _HALF_HEIGHT))
    cells = np.array([[x, _SCREEN_AT, z] for z in up for x in across])
    magnetic = np.zeros((len(k), len(cells), 3), dtype=complex)
    for place, moment in zip(wires, driven.swapaxes(0, 1), strict=True):
        distance = np.linalg.norm(cells - place, axis=1)
        spreading = (1j * k + 1 / distance) * np.exp(-1j * k * distance) / (4 * np.pi * distance**2)
        magnetic += spreading[:, :, None] * np.cross(moment[:, None, :], (cells - place)[None])
    induced = 2 * np.cross([0.0, 1.0, 0.0], magnetic) * _CELL**2
    return _Currents(np.vstack([wires, cells]), np.concatenate([driven, induced], axis=1))
