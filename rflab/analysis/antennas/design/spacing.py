"""Where to put two perpendicular panels."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rflab.analysis.antennas.design.aid import Aid, Draft
from rflab.analysis.modelling.search import search
from rflab.core.arrays import Array, wrap_degrees
from rflab.core.errors import InputError
from rflab.core.settings import AngleSpan, Degrees, Metres, Unit

_ROOT2 = np.sqrt(2)


class Spacing(Aid):
    """Panels at [0, y] and [x, 0]. The advance K = (x - y)/sqrt2 is along their bisector."""

    total: Metres | None = None
    """x + y, to be held."""
    width: Metres | None = None
    """Of a panel. The two then stand as close as `shadow_angle` lets them."""
    shadow_angle: Annotated[AngleSpan, Field(le=10)] | None = None
    advance: Annotated[float, Unit("m")] | None = None
    """Without it, the one that makes the lower of the two minima highest is searched for."""
    step: Annotated[Degrees, Field(ge=0.1, le=15)] = 1.0

    @model_validator(mode="after")
    def _one_geometry(self) -> Self:
        if (self.total is None) == (self.width is None) or (self.width is None) != (self.shadow_angle is None):
            raise ValueError("give either total, or width and shadow_angle")
        return self

    def apply(self, draft: Draft) -> Draft:
        facing = wrap_degrees([each.azimuth for each in draft.array.elements]).tolist()
        if sorted(facing) != [0, 90]:
            raise InputError("this needs an array of two elements, at azimuth 0 and 90")
        front, side = facing.index(0), facing.index(90)

        def placed(x: float, y: float) -> Draft:
            places = {(front, 0): 0.0, (front, 1): y, (side, 0): x, (side, 1): 0.0}
            return draft.changed({(i, "position", axis): value for (i, axis), value in places.items()})

        angles = np.linspace(0, 90, round(90 / self.step) + 1)
        parts = placed(0, 0).parts(angles, 0)
        turns = 2j * np.pi / draft.wavelength * np.array([np.sin(np.radians(angles)), np.cos(np.radians(angles))])

        def minima(advance: Array) -> Array:
            x, y = self._offsets(advance)
            field = np.abs(parts[:, side] * np.exp(x * turns[0]) + parts[:, front] * np.exp(y * turns[1]))
            lowest = [field[:, half].min(axis=1) for half in (angles <= 45, angles >= 45)]
            return np.asarray(np.column_stack(lowest) / field.max(axis=1, keepdims=True))

        def clearances(advance: Array) -> Array:
            return np.hstack(self._offsets(advance))

        advance = self.advance
        if advance is None:
            box = [[-draft.wavelength / 2, draft.wavelength / 2]]
            advance = float(search(lambda each: -minima(each).min(axis=1), box, clearances).point[0])
        x, y = clearances(np.array([[advance]]))[0]
        if min(x, y) < 0:
            raise InputError("that advance puts a panel behind the mast's axis; give a smaller one")
        first, second = minima(np.array([[advance]]))[0]
        done = placed(x, y).noting("advance", advance, "m").noting("x", x, "m").noting("y", y, "m")
        return done.noting("first_minimum", first).noting("second_minimum", second)

    def _offsets(self, advance: Array) -> tuple[Array, Array]:
        shift = _ROOT2 * advance
        if self.width is None:
            return ((self.total or 0) + shift) / 2, ((self.total or 0) - shift) / 2
        # The panel that stands further out is the one that the other's edge may shadow.
        outer = (self.width + 2 * np.abs(shift)) / (2 * (1 + np.tan(np.radians(self.shadow_angle or 0))))
        return outer + np.minimum(shift, 0), outer - np.maximum(shift, 0)
