"""What a design aid is. The aids follow Tomankiewicz and Bem, Prace Instytutu Łączności 3(32), 1963."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from rflab.analysis.antennas.models.array import AntennaArray
from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.dataset import Metric
from rflab.core.directions import direction_of
from rflab.core.errors import InputError
from rflab.core.settings import Settings


@dataclass(frozen=True)
class Draft:
    """An array at one frequency, as the aids so far have left it. Vertical cuts are taken at `azimuth`."""

    array: AntennaArray
    frequency: float
    azimuth: float
    metrics: list[Metric] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def wavelength(self) -> float:
        return SPEED_OF_LIGHT / self.frequency

    def unfed(self, angle: ArrayLike, elevation: ArrayLike) -> Array:
        """Each element's field for a unit feed, with a row for each direction."""
        direction = direction_of(*np.broadcast_arrays(np.atleast_1d(angle), np.atleast_1d(elevation)))
        with np.errstate(all="ignore"):
            fields = self.array.unfed_fields(np.full(len(direction), self.frequency), direction)
        if not np.isfinite(fields).all():
            raise InputError(f"the array has no value in some directions: {'; '.join(self.array.assumptions())}")
        return fields

    def parts(self, angle: ArrayLike, elevation: ArrayLike) -> Array:
        """The same, as they are fed."""
        return np.asarray(self.unfed(angle, elevation) * self.array.feeds(np.array([self.frequency])))

    def level(self, angle: ArrayLike, elevation: ArrayLike) -> Array:
        """The magnitude of the array's field."""
        return np.asarray(np.abs(self.parts(angle, elevation).sum(axis=1)))

    def changed(self, values: dict[tuple[str | int, ...], float]) -> "Draft":
        """With other numbers for the elements, each named by its index and key."""
        return replace(self, array=self.array.changed({("elements", *path): float(v) for path, v in values.items()}))

    def noting(self, name: str, value: float | None, unit: str = "", **at: int) -> "Draft":
        metric = Metric(name, None if value is None else float(value), unit=unit, at=dict(at))
        return replace(self, metrics=[*self.metrics, metric])

    def warning(self, text: str) -> "Draft":
        return replace(self, warnings=[*self.warnings, text])


class Aid(Settings, ABC):
    @abstractmethod
    def apply(self, draft: Draft) -> Draft:
        """The draft with this aid's changes and figures."""
