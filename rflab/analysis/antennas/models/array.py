from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rflab.analysis.antennas.coupling import Coupling, coupling_of
from rflab.analysis.antennas.feed import Feed, Split, vswr_of
from rflab.analysis.antennas.models.isotropic import Isotropic
from rflab.analysis.antennas.patterns.model import PatternModel
from rflab.analysis.antennas.patterns.tabulated_element import TabulatedElement, tabulated_element
from rflab.analysis.modelling.model import ModelKind
from rflab.analysis.modelling.models.table import Table
from rflab.core import units
from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.dataset import Dataset
from rflab.core.directions import direction_of
from rflab.core.errors import InputError
from rflab.core.settings import Degrees, NotNegative, Number, Settings, Unit

_Coordinate = Annotated[float, Unit("m")]
#: An induced current of this share moves the field by up to about as much of its peak.
_COUPLING_THAT_MATTERS = 0.1


class Element(Settings):
    position: tuple[_Coordinate, _Coordinate, _Coordinate] = (0.0, 0.0, 0.0)
    """[x, y, z] of the point to which the element's phase is referred."""
    azimuth: Degrees = 0.0
    tilt: Degrees = 0.0
    """Downward."""
    amplitude: Annotated[Number, NotNegative] = 1.0
    phase: Degrees = 0.0
    """A lag is negative. It adds to the cable's."""
    cable_length: Annotated[float, NotNegative, Unit("m")] | None = None

    def frame(self) -> Array:
        """Its own right, boresight and up, as columns."""
        return direction_of(self.azimuth + np.array([90, 0, 0]), np.array([0, -self.tilt, 90 - self.tilt])).T


class AntennaArray(PatternModel):
    """Equal, uncoupled elements of one polarisation: the sum of w F(u in the element's frame) exp(jk p.u)."""

    name = "array"
    holds = "In the far field, with no coupling between elements and one polarisation."

    element: Annotated[str, Field(min_length=1)]
    """A stored model, "run:N" for a measured pattern, or "isotropic"."""
    elements: Annotated[list[Element], Field(min_length=1)]
    feed: Feed = Feed()

    @model_validator(mode="after")
    def _fed(self) -> Self:
        if not any(each.amplitude for each in self.elements):
            raise ValueError("every amplitude is zero; feed at least one element")
        if len({each.cable_length is None for each in self.elements}) > 1:
            raise ValueError("give a cable_length for every element, or for none")
        return self

    def needs(self) -> list[str]:
        return [] if self.element == "isotropic" else [self.element]

    def supplied(self, given: Mapping[str, ModelKind | Dataset]) -> Self:
        super().supplied(given)
        self._radiator()  # An unfit element is refused before the array is stored.
        return self

    def valid(self) -> dict[str, tuple[float, float]]:
        radiator = self._radiator()
        ranges = radiator.valid() if isinstance(radiator, PatternModel) else {}
        return {name: ends for name, ends in ranges.items() if name == "frequency"}

    def assumptions(self) -> list[str]:
        radiator = self._radiator()
        found = radiator.assumptions() if isinstance(radiator, PatternModel) else radiator.assumptions
        if self.elements[0].cable_length is not None and self.feed.velocity_factor is None:
            return [*found, "the cable lengths are electrical, since the feed has no velocity_factor"]
        return list(found)

    def cautions(self, frequency: Array) -> list[str]:
        radiator = self._radiator()
        found = radiator.cautions(frequency) if isinstance(radiator, PatternModel) else []
        known = frequency[np.isfinite(frequency)]
        if not len(known):
            return found
        # The elements are closest, in wavelengths, at the lowest frequency.
        lowest = float(known.min())
        induced = self.coupling(lowest).as_for_dipoles()
        if induced.max() < _COUPLING_THAT_MATTERS:
            return found
        first, second = sorted(np.unravel_index(np.argmax(induced.round(9)), induced.shape))
        distance = np.linalg.norm(np.subtract(self.elements[first].position, self.elements[second].position))
        return [
            *found,
            f"elements {first + 1} and {second + 1} are {distance * lowest / SPEED_OF_LIGHT:.2g} wavelengths apart at "
            f"{units.show(lowest, 'Hz')}, which is close enough to couple. The array model leaves coupling out, so its "
            "pattern may be wrong unless the amplitudes and phases are those of the currents that really flow",
        ]

    def coupling(self, frequency: float) -> Coupling:
        """An estimate, for warnings and diagnoses. The model's own field leaves it out."""
        positions = np.array([each.position for each in self.elements])
        frames = np.array([each.frame() for each in self.elements])
        return coupling_of(self._radiator().field, positions, frames, frequency)

    def field(self, frequency: Array, direction: Array) -> Array:
        return np.asarray(np.sum(self.feeds(frequency) * self.unfed_fields(frequency, direction), axis=1))

    def feeds(self, frequency: Array) -> Array:
        """Each element's voltage, shaped (n, elements). Matched and without cables, it is amplitude at phase."""
        distinct, rows = np.unique(frequency, return_inverse=True)
        return np.asarray(self.split(distinct).voltages[rows] * np.linalg.norm([e.amplitude for e in self.elements]))

    def unfed_fields(self, frequency: Array, direction: Array) -> Array:
        """Each element's field for a unit feed, referred to the origin and shaped (n, elements)."""
        count = len(self.elements)
        turned = np.concatenate([direction @ each.frame() for each in self.elements])
        own = self._radiator().field(np.tile(frequency, count), turned).reshape(count, -1).T
        ahead = direction @ np.transpose([each.position for each in self.elements])
        return np.asarray(own * np.exp(2j * np.pi * frequency[:, None] / SPEED_OF_LIGHT * ahead))

    def split(self, frequency: Array) -> Split:
        return self.feed.split(frequency, *self.branches())

    def branches(self) -> Array:
        """Three rows: the amplitudes, the phases and the cable lengths."""
        return np.transpose([(each.amplitude, each.phase, each.cable_length or 0.0) for each in self.elements])

    def tabulate(self, at: Mapping[str, Array]) -> Dataset:
        if set(at) == {"frequency"}:
            return self._feed_table(at["frequency"])
        table = super().tabulate(at)
        if np.isnan(table["field"]).all():
            raise InputError(f"the array has no value there: {'; '.join(self.assumptions())}")
        return table

    def _feed_table(self, frequency: Array) -> Dataset:
        voltages, powers, reflection = self.split(frequency)
        columns = {"frequency": frequency, "vswr": vswr_of(reflection), "reflection": reflection}
        columns["efficiency"] = powers.sum(axis=1)
        for name, values in {"power": powers, "voltage": np.abs(voltages), "phase": np.angle(voltages, True)}.items():
            columns |= {f"{name}_{i}": column for i, column in enumerate(values.T, 1)}
        unit_of = {name: "deg" if name.startswith("phase") else "" for name in columns}
        return Dataset("table", ("frequency",), columns, unit_of | {"frequency": "Hz"})

    def _radiator(self) -> PatternModel | TabulatedElement:
        given = self.given(self.element) if self.needs() else Isotropic()
        if isinstance(given, PatternModel):
            return given
        if isinstance(given, Table | Dataset):
            return tabulated_element(given.table if isinstance(given, Table) else given)
        raise InputError(f"an array's element must give a pattern, but '{self.element}' is a {given.name} model")
