"""What is known of a range's reflections, how that enters a result, and what the result must say of the rest."""

from dataclasses import dataclass, replace

import numpy as np

from rflab.analysis.antennas.patterns.gating import Gate
from rflab.analysis.antennas.patterns.pattern_grid import ErrorsAt
from rflab.analysis.antennas.patterns.reflections.budget import SOURCE, EchoBudget
from rflab.analysis.antennas.patterns.reflections.late_arrivals import DelayWindow, LateArrivals, Noise
from rflab.analysis.antennas.patterns.reflections.sampled_field import SampledField
from rflab.analysis.antennas.patterns.reflections.stray_harmonics import StrayHarmonics, stray_harmonics
from rflab.analysis.antennas.patterns.scan import Scan
from rflab.core import units
from rflab.core.arrays import SPEED_OF_LIGHT, Array, from_db, to_db
from rflab.core.dataset import Metric

#: As a ratio of fields. Less than this may have leaked from the antenna's own pattern, and is no finding.
_FAINTEST = float(from_db(-50.0))
#: An estimate is good to a decibel or two, so it contradicts another figure only if it is this many times more.
_CLEARLY_MORE = float(from_db(2.0))
_MOST_TRIAL_DELAYS = 256
_CURE = 'state the range\'s reflectivity in the plan, such as reflectivity = "-35 dB"'


@dataclass(frozen=True)
class Stated:
    """What the plan says. Each may be None."""

    #: In dB.
    reflectivity: float | None
    antenna_size: float | None
    antenna_radius: float | None


@dataclass(frozen=True)
class Gated:
    """A gate, and the scan as it was before it."""

    gate: Gate
    raw: Scan


class ReflectionCover:
    """`field` holds the stops of `scan`. Reflectivities here are ratios of fields, and zero where none was found."""

    def __init__(self, field: SampledField, scan: Scan, stated: Stated, gated: Gated | None) -> None:
        self._field, self._stated, self._is_gated = field, stated, gated is not None
        self._window: DelayWindow | None = None
        self._harmonics: StrayHarmonics | None = None
        #: The mean of |dF|^2 that late echoes cause, if any were found. The sweeps that showed them are not kept.
        self._late_power: Array | None = None
        self._by_delay = self._before_gate = self._by_harmonics = 0.0
        if len(field.main_cut) > 2 and not scan.lost_in_noise:
            self._seek_late_arrivals(scan, gated)
            self._seek_stray_harmonics(scan)

    def _seek_late_arrivals(self, scan: Scan, gated: Gated | None) -> None:
        reach = self._stated.antenna_radius or (self._stated.antenna_size or 0.0) / 2
        window = DelayWindow(self._field, reach)
        if not window.leaves_room:
            return
        # A gate bends the band's edges, which would look like an echo. So the search is in the sweeps as they were.
        raw = gated.raw if gated else scan
        late, noise = window.late_part(raw.field), Noise(raw.own_noise_power, raw.reference_noise_power, raw.noise_dof)
        arrivals = LateArrivals(replace(self._field, values=raw.field), window, late, noise)
        self._window, self._before_gate = window, _finding(arrivals.reflectivity())
        if not self._before_gate:
            return
        if gated:
            noise = noise.scaled(_late_noise_passed(gated.gate, window))
            arrivals = LateArrivals(self._field, window, gated.gate.of_relative(late), noise)
        self._late_power, self._by_delay = arrivals.error_power(), _finding(arrivals.reflectivity())

    def _seek_stray_harmonics(self, scan: Scan) -> None:
        size = self._stated.antenna_size
        if radius := (size / 2 if size else self._stated.antenna_radius):
            self._harmonics = stray_harmonics(self._field, scan.own_noise_power, scan.u_angle(), radius)
            self._by_harmonics = _finding(self._harmonics.reflectivity) if self._harmonics else 0.0

    @property
    def _shown(self) -> float:
        """What the data show of the echoes that are still in the results."""
        return max(self._by_delay, self._by_harmonics)

    @property
    def _reflectivity(self) -> float:
        """The one that the budget takes."""
        stated = self._stated.reflectivity
        return max(self._shown, 0.0 if stated is None else float(from_db(stated)))

    def errors(self, boresight_cut: str, filled: SampledField | None = None) -> dict[str, ErrorsAt]:
        """What reflections add, by column: at the scan's stops, or at those of `filled`, which has more."""
        if not self._reflectivity and self._late_power is None:
            return {}
        field = filled or self._field
        budget = EchoBudget(field, boresight_cut)
        # A sweep gives the error at each angle, which says more than one figure can, unless it has missed an echo.
        sweep_saw_all = self._by_harmonics <= _CLEARLY_MORE * self._by_delay
        if self._late_power is not None and self._stated.reflectivity is None and sweep_saw_all:
            terms = budget.of_known_power(_from_neighbours(self._late_power, self._field, field))
        else:
            terms = budget.of_reflectivity(self._reflectivity)
        if self._reflectivity:
            terms["absolute_db"] = budget.of_absolute_level(self._reflectivity)
        return terms

    def added_to_boresight_levels(self, levels: list[Metric], boresight_cut: str) -> list[Metric]:
        """`levels` has one for each frequency."""
        if not self._reflectivity:
            return levels
        shares = EchoBudget(self._field, boresight_cut).of_boresight_level(self._reflectivity)
        return [
            replace(level, u=float(np.hypot(level.u or 0.0, share)), budget=level.budget | {SOURCE: float(share)})
            for level, share in zip(levels, shares, strict=True)
        ]

    def metrics(self) -> list[Metric]:
        """The range's reflectivity, if a method could look for it. Its value is None if that found nothing."""
        looked = {"delay": self._before_gate} if self._window else {}
        if self._harmonics:
            looked["harmonics"] = self._by_harmonics
        if not looked:
            return []
        method = max(looked, key=looked.__getitem__)
        value = float(to_db(looked[method])) if looked[method] else None
        return [Metric("reflectivity", value, None, "dB", {"method": method})]

    def warnings(self) -> list[str]:
        if self._stated.reflectivity is None:
            return [self._what_is_not_covered()]
        if self._shown <= _CLEARLY_MORE * from_db(self._stated.reflectivity):
            return []
        if self._by_delay >= self._by_harmonics:
            sign, suspects = "late arrivals in the sweep", "the range"
        else:
            sign, suspects = "the pattern's harmonics", "the range, and the antenna's stated size"
        return [
            f"{sign} show reflections of {to_db(self._shown):.0f} dB{' after the gate' * self._is_gated}, more than "
            f"the stated reflectivity of {self._stated.reflectivity:g} dB; the uncertainty takes the stronger figure, "
            f"but the data cannot show every echo, so check {suspects}"
        ]

    def _what_is_not_covered(self) -> str:
        if self._before_gate or self._by_harmonics:
            found = max(self._before_gate, self._by_harmonics)
            return (
                f"reflections are covered only as far as the data show them, which is {to_db(found):.0f} dB"
                f"{' before the gate' * bool(self._is_gated and self._before_gate)}; {self._blind_spots()}; "
                f"to cover those too, {self._cure()}"
            )
        if self._window or self._harmonics:
            return (
                "reflections are not covered by the uncertainty: the data show none above "
                f"{to_db(_FAINTEST):.0f} dB or the noise, which does not prove the range quiet, "
                f"since {self._blind_spots()}; to cover them, {self._cure()}"
            )
        which = "reflections that pass the gate" if self._is_gated else "reflections"
        return f"{which} are not covered by the uncertainty, and may well exceed it; to cover them, {self._cure()}"

    def _blind_spots(self) -> str:
        missed = []
        if window := self._window:
            missed.append(
                f"this sweep misses an echo within {units.show(window.blind_delay, 's', 2)} "
                f"({window.blind_delay * SPEED_OF_LIGHT:.3g} m) of the direct path, "
                f"or as near to a multiple of {units.show(window.period, 's', 3)}"
            )
        if self._harmonics:
            missed.append(f"the harmonics miss an echo from {1 - self._harmonics.bearings_seen:.0%} of the bearings")
        return ", and ".join(missed) + ", and one from the ground may not show at all"

    def _cure(self) -> str:
        return _CURE + (", counting only what passes the gate" if self._is_gated else "")


def _finding(reflectivity: float) -> float:
    return reflectivity if reflectivity >= _FAINTEST else 0.0


def _late_noise_passed(gate: Gate, window: DelayWindow) -> Array:
    """The share of the late part's noise power that a gate lets through, at each frequency."""
    count = len(window.noise_left)
    # White noise is an equal mix of all the delays that the sweep tells apart. An even sample of them will do.
    turns = np.linspace(0, 1, min(count, _MOST_TRIAL_DELAYS), endpoint=False)
    late = window.late_part(np.exp(-2j * np.pi * np.outer(turns, np.arange(count))))
    return np.asarray(np.mean(np.abs(gate.of_relative(late)) ** 2, axis=0) / np.mean(np.abs(late) ** 2, axis=0))


def _from_neighbours(power: Array, known: SampledField, wanted: SampledField) -> Array:
    """`power` at other stops of the same cuts: the mean of the known stop on either side."""
    if np.array_equal(known.angles, wanted.angles) and np.array_equal(known.cuts, wanted.cuts):
        return power
    found = np.empty(wanted.values.shape)
    for cut in np.unique(wanted.cuts):
        stops = np.flatnonzero(known.cuts == cut)
        stops = stops[np.argsort(known.angles[stops])]
        place = np.interp(wanted.angles[wanted.cuts == cut], known.angles[stops], np.arange(len(stops)))
        below, above = stops[np.floor(place).astype(int)], stops[np.ceil(place).astype(int)]
        found[wanted.cuts == cut] = (power[below] + power[above]) / 2
    return found
