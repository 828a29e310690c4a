"""The vertical pattern of a stack: beam tilt, null fill and mast sway."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rflab.analysis.antennas.design.aid import Aid, Draft
from rflab.analysis.modelling.search import Found, search
from rflab.core.arrays import Array, to_db
from rflab.core.errors import InputError
from rflab.core.settings import AngleSpan, Decibels, Degrees, Fraction, Positive

_FINE = 0.02
#: How far above and below the horizon a main beam is looked for, and a mast may lean.
_REACH = 45.0
#: Directions across the part of the cut that a null fill looks at.
_FILL_POINTS = 121
_NOTABLE_MOVE = 0.25


class Tilt(Aid):
    """Adds a lag that grows downward: q for each tier tilts a stack of pitch L down by asin(q lambda/(360 L))."""

    angle: Annotated[Degrees, Field(ge=-_REACH, le=_REACH)] | None = None
    """Downward."""
    lag: Degrees | None = None
    """From each tier to the one below."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.angle is None) == (self.lag is None):
            raise ValueError("give either angle or lag")
        return self

    def apply(self, draft: Draft) -> Draft:
        heights, _ = _tiers(draft)
        pitches = np.diff(heights)
        even = np.ptp(pitches) < 1e-3 * pitches[0]
        if self.lag is not None and not even:
            raise InputError("the tiers are unevenly spaced, so give angle instead of lag")
        full = 360 * pitches.mean() / draft.wavelength
        sine = np.sin(np.radians(self.angle or 0)) if self.lag is None else self.lag / full
        if abs(sine) > np.sin(np.radians(_REACH)):
            raise InputError(f"that lag tilts the beam by more than {_REACH:g} deg; give a smaller one")
        per_metre = 360 * sine / draft.wavelength
        phases = [each.phase - per_metre * (heights[-1] - each.position[2]) for each in draft.array.elements]
        done = draft.changed({(i, "phase"): phase for i, phase in enumerate(phases)})
        done = done.noting("tilt", np.degrees(np.arcsin(sine)), "deg")
        done = done.noting("lag_per_tier", sine * full, "deg") if even else done
        if abs(before := _beam(draft)[0]) > 5 * _FINE:
            done = done.warning(f"the beam was {-before:.3g} deg down already, and the tilt adds to that")
        return done.noting("beam_tilt", 0 - _beam(done)[0], "deg")


class NullFill(Aid):
    """Shifts the phase of the one tier that fills the nulls for the least loss in the main beam."""

    level: Annotated[Fraction, Positive]
    """The least field wanted, relative to the peak."""
    down_to: Annotated[Degrees, Field(gt=0, le=90)]
    """From the beam down to this far below the horizon."""
    tolerance: Annotated[AngleSpan, Field(le=45)] = 0.0
    """Of the shift."""

    def apply(self, draft: Draft) -> Draft:
        _, tier_of = _tiers(draft)
        beam, before = _beam(draft)
        if beam <= -self.down_to:
            raise InputError(f"down_to must lie below the beam, which is {-beam:.3g} deg down")
        found = [self._best_shift(draft, tier_of == tier, beam) for tier in range(tier_of.max() + 1)]
        tier = min(range(len(found)), key=lambda i: (max(-found[i].margin, 0), round(found[i].cost, 6)))
        shift, margin = float(found[tier].point[0]), found[tier].margin
        if margin < 0:
            raise InputError(
                f"shifting one tier fills to {self.level + margin:.3f} at best; lower level, down_to or tolerance"
            )
        shifted = np.flatnonzero(tier_of == tier).tolist()
        done = draft.changed({(i, "phase"): draft.array.elements[i].phase + shift for i in shifted})
        for i in shifted:
            done = done.noting("phase_shift", shift, "deg", element=i + 1)
        loss = to_db(before / done.level(draft.azimuth, beam)[0])
        done = done.noting("worst_fill", self.level + margin).noting("fill_loss", float(loss), "dB")
        moved_to = _beam(done)[0]
        if abs(moved_to - beam) > _NOTABLE_MOVE:
            done = done.warning(f"the null fill moves the beam from {0 - beam:.3g} to {0 - moved_to:.3g} deg down")
        return done.noting("filled_beam_tilt", 0 - moved_to, "deg")

    def _best_shift(self, draft: Draft, chosen: Array, beam: float) -> Found:
        above = np.linspace(2 * beam + self.down_to, beam, _FILL_POINTS // 2, endpoint=False).clip(max=90)
        unfed = draft.unfed(draft.azimuth, np.append(above, np.linspace(beam, -self.down_to, _FILL_POINTS))).T
        amplitudes, phases, lengths = draft.array.branches()

        def feeds(shift: Array) -> Array:
            # With mismatched elements, a shift moves the other feeds too.
            frequency = np.full(len(shift), draft.frequency)
            return draft.array.feed.split(frequency, amplitudes, phases + shift * chosen, lengths).voltages

        def margin(shift: Array) -> Array:
            cut = feeds(shift) @ unfed
            return np.asarray(_lowest(cut[:, len(above) :]) / np.abs(cut).max(axis=1) - self.level)

        def loss(shift: Array) -> Array:
            return -to_db(feeds(shift) @ unfed[:, len(above)])

        return search(loss, [[-180, 180]], margin, absolute=self.tolerance)


class Sway(Aid):
    """How far the mast may lean, toward or away from `azimuth`, before the field at the horizon falls this much."""

    wind: Annotated[Decibels, Positive] = 2.0
    sun: Annotated[Decibels, Positive] = 1.0

    def apply(self, draft: Draft) -> Draft:
        leans = np.arange(0, _REACH, _FINE)
        levels = np.array([to_db(draft.level(draft.azimuth, sign * leans)) for sign in (-1, 1)])
        if levels[0, 0] < levels.max() - 40:
            raise InputError("the array has a null at the horizon; choose another azimuth")
        loss = np.maximum.accumulate(levels[0, 0] - levels.min(axis=0))
        for cause, limit in {"wind": self.wind, "sun": self.sun}.items():
            allowed = float(np.interp(limit, loss, leans)) if loss[-1] >= limit else None
            draft = draft.noting(f"sway_{cause}", allowed, "deg")
            if allowed is None:
                draft = draft.warning(f"no sway up to {_REACH:g} deg loses {limit:g} dB")
        return draft


def _tiers(draft: Draft) -> tuple[Array, Array]:
    """The distinct heights, ascending, and which of them each element is at."""
    heights, tier_of = np.unique(np.round([each.position[2] for each in draft.array.elements], 4), return_inverse=True)
    if len(heights) < 2:
        raise InputError("this needs elements at two heights or more")
    return heights, tier_of


def _beam(draft: Draft) -> tuple[float, float]:
    """The main beam's elevation and field. Of equal lobes, the one nearest the horizon is the main one."""
    elevations = np.arange(-_REACH, _REACH + _FINE / 2, _FINE).round(6)
    field = draft.level(draft.azimuth, elevations)
    peak = np.argmax(field * (1 - 1e-6 * np.abs(elevations)))
    return float(elevations[peak]), float(field[peak])


def _lowest(cuts: Array) -> Array:
    """The least magnitude along each row of complex samples, joined by straight lines: a null falls between two."""
    start, step = cuts[:, :-1], np.diff(cuts, axis=1)
    nearest = np.clip(-(start * step.conj()).real / np.maximum(np.abs(step) ** 2, 1e-300), 0, 1)
    return np.asarray(np.abs(start + nearest * step).min(axis=1))
