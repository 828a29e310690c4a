from functools import cached_property
from importlib.resources import files
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from rflab.core.arrays import SPEED_OF_LIGHT, Array, from_db
from rflab.core.settings import Decibels
from rflab.simulators.physics.antenna import Antenna

#: Heights of the four dipoles, and their distance from the screen, in metres.
_HEIGHTS, _STAND_OFF = np.array([-1.2, -0.4, 0.4, 1.2]), 0.464


class MeasuredPanel(Antenna):
    """The Band III panel of Tomankiewicz, Stasierski and Krysiński, radiating what they measured in 1961.

    Their table covers the front half of the horizontal cut at 175, 200 and 225 MHz; outside that band
    the nearest frequency holds. Behind, the field falls to `back_level`. They published no vertical table,
    so that cut is the sum of four point sources and their images.
    """

    name = "measured-panel"

    class Options(Antenna.Options):
        back_level: Decibels = -30.0

    options: Options

    def field(self, frequencies: Array, angle: float) -> Array:
        if self.cut == "vertical":
            return self._stack(frequencies, angle) / self._stack(frequencies, 0.0)
        known, curves = self._table
        magnitude, phase = (np.interp(frequencies, known, part) for part in curves(angle))
        return np.asarray(magnitude * np.exp(1j * np.radians(phase)))

    def _stack(self, frequencies: Array, elevation: float) -> Array:
        k = 2 * np.pi * frequencies / SPEED_OF_LIGHT
        up, forward = np.sin(np.radians(elevation)), np.cos(np.radians(elevation))
        sources = np.exp(1j * np.outer(k, _HEIGHTS * up)).sum(axis=1)
        delay = np.exp(1j * k * _STAND_OFF * forward)
        return np.asarray(sources * (delay - 1 / delay) * (1 if forward >= 0 else from_db(self.options.back_level)))

    @cached_property
    def _table(self) -> tuple[Array, Any]:
        lines = files("rflab").joinpath("examples/pattern/panel-1961-measured.csv").read_text("utf-8").splitlines()
        rows = np.array([line.split(",") for line in lines if line[0].isdigit()], dtype=float).reshape(3, -1, 4)
        front = rows[:, :, 2:].transpose(1, 2, 0)
        back = np.array([np.full(3, from_db(self.options.back_level)), front[0, 1]])
        angles = [-180, -120, *rows[0, :, 1], 120, 180]
        return rows[:, 0, 0] * 1e6, PchipInterpolator(angles, [back, back, *front, back, back])
