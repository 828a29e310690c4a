"""From the transmitter to the air."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from rflab.analysis.antennas.design.aid import Aid, Draft
from rflab.analysis.antennas.feed import CableLoss, attenuation, vswr_of
from rflab.analysis.modelling.search import search
from rflab.core.errors import InputError
from rflab.core.settings import Decibels, NotNegative, Unit, Watts

_DIPOLE_DBI = 2.15
_MOST_ELEVATIONS = 600


class Power(Aid):
    """Radiated power = transmitter x exp(-2 alpha l) x the feed's efficiency x gain over a half-wave dipole."""

    transmitter: Watts
    feeder_length: Annotated[float, NotNegative, Unit("m")] = 0.0
    feeder_loss_per_100m: CableLoss = []
    gain_dbd: Decibels | None = None
    """Without it, the array's field is integrated over the sphere."""

    @model_validator(mode="after")
    def _whole_feeder(self) -> Self:
        if bool(self.feeder_length) != bool(self.feeder_loss_per_100m):
            raise ValueError("feeder_length and feeder_loss_per_100m go together")
        return self

    def apply(self, draft: Draft) -> Draft:
        frequency = np.array([draft.frequency])
        feeder = float(np.exp(-2 * attenuation(self.feeder_loss_per_100m, frequency)[0] * self.feeder_length))
        split = draft.array.split(frequency)
        powers = self.transmitter * feeder * split.powers[0]
        gain = self.gain_dbd if self.gain_dbd is not None else 10 * np.log10(_directivity(draft)) - _DIPOLE_DBI
        draft = draft.noting("feeder_efficiency", feeder).noting("feed_efficiency", split.powers.sum())
        draft = draft.noting("vswr", float(vswr_of(split.reflection[0]))).noting("gain", gain, "dBd")
        draft = draft.noting("radiated_power", powers.sum() * 10 ** (gain / 10), "W")
        for i, power in enumerate(powers, 1):
            draft = draft.noting("element_power", power, "W", element=i)
        # Whatever the cables' lengths, a mismatch raises an element's share by no more than its VSWR.
        shares = np.square([each.amplitude for each in draft.array.elements])
        most = self.transmitter * feeder * shares.max() / shares.sum() * float(vswr_of(draft.array.feed.mismatch))
        return draft.noting("element_power_limit", most, "W")


def _directivity(draft: Draft) -> float:
    positions = np.array([each.position for each in draft.array.elements])
    size = 2 * np.pi / draft.wavelength * np.linalg.norm(np.ptp(positions, axis=0))
    # Power has no harmonics beyond k times the array's size; the rest is for the element's own pattern.
    count = 90 + int(size)
    if count > _MOST_ELEVATIONS:
        raise InputError("the array is too many wavelengths across to integrate; give gain_dbd")
    sines, weights = np.polynomial.legendre.leggauss(count)
    elevations, angles = np.degrees(np.arcsin(sines)), np.linspace(-180, 180, 2 * count, endpoint=False)
    try:
        bands = np.array_split(elevations, count // 30)
        field = np.concatenate([draft.level(np.tile(angles, len(each)), each.repeat(2 * count)) for each in bands])
    except InputError as error:
        raise InputError(f"give gain_dbd, since {error}") from None
    row, column = divmod(int(np.argmax(field)), 2 * count)
    box = np.array([[angles[column]], [elevations[row]]]) + np.array([-180, 180]) / count
    peak = -search(lambda points: -draft.level(*points.T), box).cost
    return float(2 * peak**2 / (weights @ np.mean(field.reshape(count, -1) ** 2, axis=1)))
