from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.settings import Decibels, Metres, NotNegative, Unit
from rflab.simulators.physics.fed_array import FedArray, FedElement
from rflab.simulators.world import World

#: Each wire's current is a sum of this many overlapping sinusoidal pieces. The feed is at the peak of the middle one.
_PIECES = 7
#: Gauss-Legendre points and weights on (-1, 1), for the integral along each half of a piece.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(32)


class DipoleArray(FedArray):
    """Upright wire dipoles that couple, with imperfect feeds and any hidden faults.

    The currents come from a method of moments: they solve (Z + source_impedance) I = V, where Z holds the self and
    mutual impedances of short pieces of current. That suits wires of up to about 1.5 wavelengths.
    A dead element loses its voltage but keeps its source impedance, so its neighbours still drive it.
    The far antenna is taken to be upright too.
    """

    name = "dipole-array"

    class Options(FedArray.Options):
        gain: Decibels = 2.15
        """Of one dipole alone, in dBi."""
        dipoles: Annotated[list[FedElement], Field(min_length=1)] = [
            FedElement(position=(0, -0.1875, 0)),
            FedElement(position=(0, 0.1875, 0), phase=-90),
        ]
        length: Metres = 0.72
        """Of each dipole, from tip to tip."""
        radius: Metres = 0.003
        source_impedance: Annotated[float, NotNegative, Unit("ohm")] = 50.0
        """What each dipole sees, looking back into its cable. With 0, its feed is a voltage."""

        @model_validator(mode="after")
        def _can_be_built(self) -> Self:
            self.check(self.dipoles, "dipole")
            across, along = _separations(np.array([each.position for each in self.dipoles]))
            touching = np.triu((across <= 2 * self.radius) & (np.abs(along) <= self.length), 1)
            if touching.any():
                first, second = np.argwhere(touching)[0] + 1
                raise ValueError(f"dipoles {first} and {second} touch; move them apart")
            return self

    options: Options

    def __init__(self, world: World, options: Options) -> None:
        super().__init__(world, options, options.dipoles)
        self._half_piece = options.length / (_PIECES + 1)
        #: Of the pieces' peaks, above their dipole's middle.
        self._heights = self._half_piece * (np.arange(_PIECES) - _PIECES // 2)
        # The table stops many times at the same frequencies.
        self._currents = lru_cache(maxsize=2)(self._relative_currents)

    def polarised(self, frequencies: Array, angle: float, elevation: float) -> tuple[Array, float]:
        return self.toward(frequencies, angle, elevation), 0.0

    def radiating(self, frequencies: Array, azimuths: Array, elevations: Array) -> Array:
        k = 2 * np.pi * frequencies[:, None] / SPEED_OF_LIGHT
        up, level = np.sin(np.radians(elevations)), np.maximum(np.cos(np.radians(elevations)), 1e-9)
        # A piece radiates as a short dipole with a sinusoidal current does.
        arm = k * self._half_piece
        of_piece = (np.cos(arm * up) - np.cos(arm)) / (1 - np.cos(arm)) / level
        shifts = np.exp(1j * (k * up)[..., None] * self._heights)
        return np.asarray(of_piece * np.sum(self._currents(frequencies.astype(float).tobytes()) * shifts, axis=-1))

    def _relative_currents(self, packed_frequencies: bytes) -> Array:
        """Shaped (frequency, dipole, piece), and relative to all those of one dipole alone with a unit feed."""
        frequencies = np.frombuffer(packed_frequencies)
        return np.array(
            [
                self._solve(frequency, self._places, volts) / self._solve(frequency, np.zeros((1, 3)), np.ones(1)).sum()
                for frequency, volts in zip(frequencies, self.voltages(frequencies), strict=True)
            ]
        )

    def _solve(self, frequency: float, middles: Array, volts: Array) -> Array:
        """In amperes, shaped (dipole, piece)."""
        peaks = (middles[:, None] + np.outer(self._heights, [0, 0, 1])).reshape(-1, 3)
        is_fed = np.tile(self._heights == 0, len(middles))
        loops = impedances(peaks, self._half_piece, self.options.radius, frequency)
        loops += np.diag(is_fed * self.options.source_impedance)
        return np.asarray(np.linalg.solve(loops, is_fed * volts.repeat(_PIECES)).reshape(-1, _PIECES))


def impedances(peaks: Array, h: float, radius: float, frequency: float) -> Array:
    """In ohms, between upright currents sin k(h - |z|) / sin kh that peak at these places, by the induced EMF.

    Such a current has the upright field E = -30j (G(R1) + G(R2) - 2 cos(kh) G(R0)) / sin kh, with G(R) = exp(-jkR) / R.
    R1, R2 and R0 are the distances from its ends and its peak. The impedance is minus the integral of E times the other
    current (Balanis, Antenna Theory, chapter 8).
    """
    k = 2 * np.pi * frequency / SPEED_OF_LIGHT
    across, along = _separations(peaks)
    # A wire's own field is taken on its surface.
    across = np.maximum(across, radius)[..., None]
    z = h / 2 * np.append(_POINTS - 1, _POINTS + 1)
    weights = h / 2 * np.tile(_WEIGHTS, 2)

    def wave_from(height: float) -> Array:
        distance = np.hypot(across, along[..., None] + z - height)
        return np.asarray(np.exp(-1j * k * distance) / distance)

    field = -30j * (wave_from(h) + wave_from(-h) - 2 * np.cos(k * h) * wave_from(0.0))
    return np.asarray(-(field * np.sin(k * (h - np.abs(z)))) @ weights / np.sin(k * h) ** 2)


def _separations(places: Array) -> tuple[Array, Array]:
    """Between each two places: across the wires, and along them."""
    x, y, z = (places[:, None] - places[None, :]).transpose(2, 0, 1)
    return np.hypot(x, y), z
