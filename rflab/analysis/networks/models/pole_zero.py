from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field

from rflab.analysis.kinds import kind_of
from rflab.analysis.modelling.optional_inputs import Defaulted
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError, suggest
from rflab.core.settings import Decibels, Hertz


class PoleZero(Defaulted):
    """A response from real poles and zeros: K0 times (1 + jf/fz) for each zero, over (1 + jf/fp) for each pole.

    After Chirkowski, Rozprawy Elektrotechniczne 15(3), 1969.
    """

    name = "pole-zero"
    holds = "Responses without resonance, within the band fitted; the phase is the minimum phase, without any delay."
    inputs: ClassVar = {"frequency": "Hz"}
    outputs: ClassVar = {"magnitude": "", "gain": "dB", "attenuation": "dB", "phase": "deg"}
    decibels: ClassVar = dict.fromkeys(("level_db", "level", "magnitude"), "gain") | {"loss": "attenuation"}

    dc_gain: Decibels = 0.0
    """K0, such as "-0.26 Np" or "20 dB"."""
    poles: Annotated[list[Hertz], Field(max_length=50)] = []
    """Their corner frequencies."""
    zeros: Annotated[list[Hertz], Field(max_length=50)] = []
    """Their corner frequencies."""
    parameter: Annotated[str, Field(pattern=r"^S\d+$")] = "S21"
    """Which S-parameter of a network run it describes."""

    def compute(self, at: Mapping[str, Array]) -> Mapping[str, Array]:
        def logarithm(corners: list[float]) -> Array:
            return np.asarray(np.log(1 + 1j * at["frequency"][:, None] / np.array(corners)).sum(axis=1))

        total = logarithm(self.zeros) - logarithm(self.poles)
        gain = self.dc_gain + 20 * total.real / np.log(10)
        return {"magnitude": 10 ** (gain / 20), "gain": gain, "attenuation": -gain, "phase": np.degrees(total.imag)}

    def predict(self, at: Dataset) -> Dataset:
        return kind_of(at).response_of(self, at)

    def columns_at(self, at: Dataset) -> Dataset:
        return super().predict(at)

    def impedance_at(self, at: Dataset) -> Dataset:
        return self.columns_at(at)

    def s_parameters_at(self, at: Dataset) -> Dataset:
        """It speaks of one of them, and gives NaN for the rest."""
        found = self.columns_at(at)
        if not (ours := at["parameter"] == self.parameter).any():
            cure = suggest(self.parameter, np.unique(at["parameter"]).tolist())
            raise InputError(f"the model's `parameter` is {self.parameter}, which the run lacks; {cure}")
        return replace(found, columns=found.columns | {q: np.where(ours, found[q], np.nan) for q in found.quantities})

    def other_starts(self, free: Collection[str], data: Dataset) -> list[Self]:
        """Corners spread over the band in several orders, since a pole and a zero cancel rather than pass."""
        band = data["frequency"][data["frequency"] > 0]
        keys = [key for key in ("poles", "zeros") if key in free]
        if not len(band) or not any(getattr(self, key) for key in keys):
            return []
        starts = []
        for first in keys:
            paths = [(key, i) for key in keys for i in range(len(getattr(self, key)))]
            interlaced = sorted(paths, key=lambda path: (path[1], path[0] != first))
            grouped = sorted(paths, key=lambda path: path[0] != first)
            corners = np.geomspace(band.min(), band.max(), len(paths) + 2)[1:-1].tolist()
            starts += [self.changed(dict(zip(order, corners, strict=True))) for order in (interlaced, grouped)]
        return starts
