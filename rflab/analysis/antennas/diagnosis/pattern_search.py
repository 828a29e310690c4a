"""Which faults are worth fitting to a pattern: a quick look at all of them, then a full fit of the likeliest."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rflab.analysis.antennas.coupling import DIPOLE_RADIATED
from rflab.analysis.antennas.diagnosis.allowances import ORDINARY_ECHO, Allowances
from rflab.analysis.antennas.diagnosis.cuts import Cuts
from rflab.analysis.antennas.diagnosis.pattern_faults import Fault, echo, possible_faults, setup_with
from rflab.analysis.antennas.diagnosis.pattern_field import coupling_unknowns, currents_of, field_of, mixing_of, summed
from rflab.analysis.antennas.diagnosis.pattern_fit import Fitter, Trial
from rflab.analysis.comparison.diagnosis.ranking import LEAST_COVERED, TO_ACCUSE, TO_NAME_A_FAULT, rms
from rflab.core.arrays import Array

#: How many guesses are fitted in full: the first number, or up to the second while they are nearly as good as the best.
_FITTED, _MOST_FITTED = 5, 12
#: How many of the best single faults are tried with a second one.
_FIRST_FAULTS = 3
#: A second fault is fitted only if a quick look says that it leaves less than this share of the squared error.
_WORTH_A_SECOND = 0.85
#: Ordinary errors leave less than this share of the squared field.
_GROSS_MISFIT = 0.03
#: An echo is fitted only if it may leave less than this share. It is weaker than the direct path.
_WORTH_AN_ECHO, _STRONGEST_ECHO = 0.75, 0.5
#: In degrees. An echo from nearer boresight cannot be told from a change of gain.
_ECHO_READINGS = np.append(np.arange(-175.0, -10, 5), np.arange(15.0, 181, 5))
#: The share of its feed below which an element is called dead, not weak.
_AS_GOOD_AS_DEAD = 0.05
#: So that trying many values at once does not fill the memory.
_MOST_NUMBERS = 1_000_000


class _Guess(NamedTuple):
    #: The squared error over the squared field, with no allowance for ordinary errors.
    misfit: float
    faults: tuple[Fault, ...]
    values: Array
    coupling: Array


class Search:
    def __init__(self, cuts: Cuts, allowances: Allowances) -> None:
        self._cuts, self._allowances = cuts, allowances
        self._fitter = Fitter(cuts, allowances)
        couplings = [np.zeros(0)]
        if len(allowances.coupling):
            # Strong coupling is too far from none for a fit to find, so one like that of dipoles is tried as well.
            couplings = [coupling_unknowns(0, 0), coupling_unknowns(0.85 * DIPOLE_RADIATED, -1j)]
        self._sound_guesses = [self._guess((), np.zeros(0), coupling) for coupling in couplings]
        self._single_guesses = [guess for sound in self._sound_guesses for guess in self._one_more(sound)]

    def sound(self, singles: list[Trial]) -> Trial:
        """No fault. A fault must not win only because its fit has found a better coupling, so that is tried too."""
        couplings = [guess.coupling for guess in self._sound_guesses]
        if len(self._allowances.coupling):
            couplings += [trial.unknowns.coupling for trial in singles[:2]]
        trials = [self._fitter.fit((), np.zeros(0), coupling) for coupling in couplings]
        return min((trial for trial in trials if trial), key=lambda trial: trial.score)

    def single_faults(self) -> list[Trial]:
        """Best first."""
        return self._fitted(self._single_guesses, to_beat=min(guess.misfit for guess in self._sound_guesses))

    def pairs_of_faults(self, singles: list[Trial]) -> list[Trial]:
        """Best first."""
        if not singles:
            return []
        firsts = [self._guess(t.faults, t.unknowns.values, t.unknowns.coupling) for t in singles[:_FIRST_FAULTS]]
        to_beat = _WORTH_A_SECOND * min(guess.misfit for guess in firsts)
        # A mirrored pattern hides any other fault, and need not fit at all until that is found too.
        mirrored = [guess for guess in self._single_guesses if guess.faults[0].cause.name == "reversed-rotation"]
        firsts.append(min(mirrored, key=lambda guess: guess.misfit))
        if self._cuts.phased and to_beat > _GROSS_MISFIT:
            # So does a phase centre that is off the axis, but it leaves the magnitudes to show the other fault.
            blind = [guess for sound in self._sound_guesses for guess in self._one_more(sound, by_magnitude=True)]
            firsts += sorted(blind, key=lambda guess: guess.misfit)[:_FIRST_FAULTS]
        pairs = self._fitted([guess for first in firsts for guess in self._one_more(first)], to_beat)
        if not pairs or pairs[0].score > singles[0].score:
            return pairs
        # The first fault was chosen without the second, so each of the best two is sought again beside the other.
        best = pairs[0]
        halves = [self._guess((fault,), values, best.unknowns.coupling) for fault, values, _ in best.each_fault()]
        pairs += self._fitted([guess for half in halves for guess in self._one_more(half)], to_beat)
        return _best_of_each(pairs)

    def with_echo(self, trial: Trial) -> Trial:
        """The same faults and an echo, if there is good evidence of one. Otherwise the trial itself."""
        found = self._likeliest_echo(trial)
        if found is None:
            return trial
        values = np.append(trial.unknowns.values, found.starts[0])
        echoed = self._fitter.fit((*trial.faults, found), values, trial.unknowns.coupling)
        if echoed is None:
            return trial
        size = np.sqrt(2) * rms(echoed.unknowns.values[len(trial.unknowns.values) + 1 :])
        if size > ORDINARY_ECHO:
            # Such an echo is no commoner than a fault, and can imitate one: a turned copy looks like another element.
            echoed = replace(echoed, score=echoed.score + TO_NAME_A_FAULT)
        return echoed if size < _STRONGEST_ECHO and trial.score - echoed.score >= TO_ACCUSE else trial

    def _one_more(self, known: _Guess, by_magnitude: bool = False) -> Iterator[_Guess]:
        """Each further fault, at the best of its starts."""
        cuts, mixing = self._cuts, mixing_of(self._allowances, known.coupling)
        setup = setup_with(cuts, known.faults, known.values)
        computed = cuts.scaled(field_of(cuts, setup, mixing))[0]
        taken = [(fault.cause.name, fault.cause.elements) for fault in known.faults]
        for fault in possible_faults(cuts, setup, computed):
            if (fault.cause.name, fault.cause.elements) in taken:
                continue
            faults = (*known.faults, fault)
            values = np.hstack([np.tile(known.values, (len(fault.starts), 1)), fault.starts])
            setups = (setup_with(cuts, faults, batch) for batch in self._batches(values))
            misfits = np.hstack([self._misfit(field_of(cuts, each, mixing), by_magnitude) for each in setups])
            best = int(np.argmin(misfits.round(9)))
            yield _Guess(float(misfits[best]), faults, values[best], known.coupling)

    def _fitted(self, guesses: list[_Guess], to_beat: float) -> list[Trial]:
        chosen: list[_Guess] = []
        for guess in sorted(guesses, key=lambda guess: guess.misfit):
            enough = _MOST_FITTED if chosen and guess.misfit < 1.5 * chosen[0].misfit else _FITTED
            if len({_names(each.faults) for each in chosen}) >= enough or guess.misfit >= to_beat:
                break
            # The starts lie on a coarse grid, so the fit may yet make a fault somewhat larger.
            if self._all_matter(guess.faults, guess.values, guess.coupling, margin=0.8):
                chosen.append(guess)
        trials = [self._fitter.fit(guess.faults, guess.values, guess.coupling) for guess in chosen]
        return _best_of_each([trial for trial in trials if trial and self.may_be_named(trial)])

    def may_be_named(self, trial: Trial) -> bool:
        for fault, values, _ in trial.each_fault():
            if fault.cause.name == "weak-element" and not _AS_GOOD_AS_DEAD < values[0] < 1:
                return False
        return self._all_matter(trial.faults, trial.unknowns.values, trial.unknowns.coupling)

    def effects(self, faults: tuple[Fault, ...], values: Array, coupling: Array) -> Iterator[Array]:
        """How far each fault moves the field at each row, beside the others."""
        cuts, mixing = self._cuts, mixing_of(self._allowances, coupling)
        with_all = cuts.scaled(field_of(cuts, setup_with(cuts, faults, values), mixing))[0]
        owner = np.repeat(np.arange(len(faults)), [len(fault.parameters) for fault in faults])
        for i, fault in enumerate(faults):
            others = setup_with(cuts, faults[:i] + faults[i + 1 :], values[owner != i])
            without = cuts.scaled(field_of(cuts, others, mixing))[0]
            # A wild point is left out of the computed field, so it is judged by the run itself.
            yield np.nan_to_num(np.abs((cuts.measured if fault.cause.name == "wild-point" else with_all) - without))

    def _all_matter(self, faults: tuple[Fault, ...], values: Array, coupling: Array, margin: float = 1.0) -> bool:
        """Whether each fault moves the field further than the room could."""
        least = self._allowances.least_fault
        # One element of many moves the field only a little, but in a way that an echo does not.
        least_by_element = min(least, 0.5 / self._cuts.feeds.shape[1])
        return all(
            fault.cause.name == "echo" or effect.max() >= margin * (least_by_element if fault.cause.elements else least)
            for fault, effect in zip(faults, self.effects(faults, values, coupling), strict=True)
        )

    def _batches(self, values: Array) -> list[Array]:
        at_once = max(_MOST_NUMBERS // self._cuts.unfed.size, 1)
        return [values[i : i + at_once] for i in range(0, len(values), at_once)]

    def _guess(self, faults: tuple[Fault, ...], values: Array, coupling: Array) -> _Guess:
        field = field_of(self._cuts, setup_with(self._cuts, faults, values), mixing_of(self._allowances, coupling))
        return _Guess(float(self._misfit(field)), faults, values, coupling)

    def _misfit(self, fields: Array, by_magnitude: bool = False) -> Array:
        measured = self._cuts.measured
        if by_magnitude:
            fields = np.abs(fields) * np.exp(1j * np.angle(measured))
        known = np.isfinite(fields)
        error = np.sum(np.abs(np.where(known, measured - self._cuts.scaled(fields)[0], 0.0)) ** 2, axis=-1)
        power = np.sum(known * np.abs(measured) ** 2, axis=-1)
        return np.where(known.mean(axis=-1) < LEAST_COVERED, np.inf, error / (power + 1e-300))

    def _likeliest_echo(self, trial: Trial) -> Fault | None:
        """For each place of the reflector, a linear fit of its echo in each cut to what the trial leaves."""
        cuts = self._cuts
        setup = setup_with(cuts, trial.faults, trial.unknowns.values)
        currents = currents_of(setup.feeds, mixing_of(self._allowances, trial.unknowns.coupling))
        direct = summed(cuts, setup.unfed(cuts), currents)
        known = np.isfinite(trial.computed)
        shown, gain = cuts.scaled(direct)
        error, shown = np.nan_to_num(cuts.measured - trial.computed), np.nan_to_num(shown)
        reflected = np.vstack(
            [summed(cuts, setup.unfed_toward(cuts, each), currents) for each in self._batches(_ECHO_READINGS[:, None])]
        )

        # The effects of an echo's real and imaginary parts, shaped (reading, part, row).
        effects = np.stack([reflected, 1j * reflected], axis=1) * gain * known
        if not cuts.phased:
            effects = (effects * np.exp(-1j * np.angle(np.nan_to_num(direct)))).real
        effects -= shown * cuts.total(shown.conj() * effects) / np.maximum(cuts.total(np.abs(shown) ** 2), 1e-300)

        explained, sizes = np.zeros(len(reflected)), []
        for rows in cuts.rows:
            effect = effects[..., rows]
            normal = (effect.conj() @ effect.swapaxes(1, 2)).real
            pull = (effect.conj() @ error[rows]).real
            # Damping keeps the size small where the echo looks much like the pattern itself.
            damping = 0.02 * np.sum(np.abs(cuts.measured[rows]) ** 2) * np.eye(2)
            size = np.linalg.solve(normal + damping, pull[..., None])[..., 0]
            explained += np.sum(size * pull, axis=1)
            sizes.append(size @ [1, 1j])
        best = int(np.argmax(explained))
        if explained[best] <= (1 - _WORTH_AN_ECHO) * np.sum(np.abs(error) ** 2):
            return None
        return echo(cuts, float(_ECHO_READINGS[best]), np.array(sizes)[:, best])


def _names(faults: tuple[Fault, ...]) -> frozenset[str]:
    return frozenset(fault.cause.description for fault in faults)


def _best_of_each(trials: list[Trial]) -> list[Trial]:
    """Best first. Of trials of the same faults from different starts, only the best is kept."""
    kept: dict[frozenset[str], Trial] = {}
    for trial in sorted(trials, key=lambda trial: trial.score):
        kept.setdefault(_names(trial.faults), trial)
    return list(kept.values())
