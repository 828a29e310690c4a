"""What is wrong with a pattern: no fault, one or two, and whether the room has an echo."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rflab.analysis.antennas.diagnosis.allowances import ORDINARY_ECHO, Allowances
from rflab.analysis.antennas.diagnosis.cuts import Cuts
from rflab.analysis.antennas.diagnosis.pattern_faults import Fault, Setup
from rflab.analysis.antennas.diagnosis.pattern_field import field_of, mixing_of
from rflab.analysis.antennas.diagnosis.pattern_fit import LEAST_NOISE, Trial
from rflab.analysis.antennas.diagnosis.pattern_search import Search
from rflab.analysis.comparison.diagnosis.ranking import (
    MOST_LEFT,
    NOISE_MARGIN,
    RUNNERS_UP,
    SOUND,
    TO_NAME_A_FAULT,
    TO_PREFER,
    Cause,
    Explanation,
    Findings,
    rms,
    scatter,
)
from rflab.analysis.comparison.least_squares import Fitted
from rflab.analysis.comparison.tolerances import Spread
from rflab.analysis.modelling.model import ModelKind
from rflab.analysis.modelling.parameters import Path
from rflab.core import units
from rflab.core.arrays import DB_PER_NEPER, Array, from_db, to_db, wrap_degrees
from rflab.core.dataset import Dataset

#: Of the peak field. Errors that jump by more than this from point to point are a pattern, not noise.
_MOST_NOISE = 0.05
#: Among an array's many faults, one often halves the error by chance. So there a cause must leave less.
_MOST_LEFT_IN_AN_ARRAY = 0.25
#: Of the pattern's rms: what the room and the elements' departures may leave together, beside one cause.
_MOST_DEPARTURE = 0.2
#: The same beside several causes, with the phase and without it. Between them they can imitate much.
_MOST_DEPARTURE_PHASED, _MOST_DEPARTURE_UNPHASED = 0.15, 0.07
#: An echo is described only if this share of it shows, and if it leaves no more than that share of its own effect.
_LEAST_ECHO_SEEN, _MOST_LEFT_BY_ECHO = 0.5, 0.25
#: Of the error with the phase as it is: the most that the other sign may leave, to be worth a search.
_MOST_LEFT_BY_SIGN = 0.5

_PHASE_SIGN = Cause(
    "phase-sign",
    "the phase has the opposite sign to the model's",
    "the time convention of the file or of the model: in rflab a delay makes the phase negative",
)
_COUPLING_NOTE = "coupling between the elements was allowed for; it explains much of the difference from the model"


def diagnose_pattern(
    data: Dataset, model: ModelKind, quantity: str, tolerances: Mapping[Path, Spread] | None = None
) -> Findings:
    """`tolerances` are those of the model's parameters."""
    whole = _Case(Cuts(data, model, use_phase=True), tolerances or {})
    if (found := _with_other_sign_of_phase(whole, tolerances or {})) is not None:
        return found
    if not whole.cuts.phased or whole.is_settled or quantity == "phase":
        return whole.findings()
    # Many a model has the right magnitude and the wrong phase, which would hide a fault that the magnitude shows.
    plain = _Case(Cuts(data, model, use_phase=False), tolerances or {})
    # With half of the evidence set aside, only one fault that explains much is believed.
    if not plain.answers or len(plain.answers[0].faults) > 1 or plain.share_left(plain.answers[0]) > MOST_LEFT:
        return whole.findings()
    found = plain.findings()
    note = "no cause explains the phase as well, so it was left out; --quantity phase keeps it in"
    return replace(found, notes=[*found.notes, note])


def _with_other_sign_of_phase(whole: "_Case", tolerances: Mapping[Path, Spread]) -> Findings | None:
    """For an import in the other time convention, exp(-jwt), whose sound array would look like one with wrong feeds."""
    cuts = whole.cuts
    if not cuts.phased or cuts.has_readings or (whole.is_settled and not whole.answers):
        return None
    negated = replace(cuts.data, columns=cuts.data.columns | {"phase": -cuts.data["phase"]})
    other_cuts = Cuts(negated, cuts.model, use_phase=True)
    # The search is slow, so it is not made where the other sign plainly fits no better.
    if _error_as_designed(other_cuts) > _MOST_LEFT_BY_SIGN * _error_as_designed(cuts):
        return None
    other = _Case(other_cuts, tolerances)
    if other.answers or not other.is_settled:
        return None
    found = whole.findings()
    if whole.is_settled and whole.leader.score < other.leader.score + TO_PREFER:
        return replace(
            found, notes=[*found.notes, f"it also fits if {_PHASE_SIGN.description}; check {_PHASE_SIGN.check}"]
        )
    sound = other.explanation(other.leader)
    cause = replace(sound, cause=_PHASE_SIGN, error=sound.error.conj(), computed=sound.computed.conj())
    return replace(found, status="found", ranked=[cause], named=1, notes=[], echo=None)


def _error_as_designed(cuts: Cuts) -> float:
    return rms(cuts.measured - _as_designed(cuts))


def _as_designed(cuts: Cuts) -> Array:
    return cuts.scaled(field_of(cuts, Setup(cuts.feeds), None))[0]


class _Case:
    """The trials of one pattern, and the rules by which some become the answer."""

    def __init__(self, cuts: Cuts, tolerances: Mapping[Path, Spread]) -> None:
        self.cuts, self._allowances = cuts, Allowances(cuts, tolerances)
        self._search = search = Search(cuts, self._allowances)
        self._singles = search.single_faults()
        self._sound = search.sound(self._singles)
        pairs = search.pairs_of_faults(self._singles)
        # The room is given its chance to explain the run before any fault is named.
        self._room = search.with_echo(self._sound)
        singles, pairs = self._with_echoes(self._singles), self._with_echoes(pairs)

        #: The trials that are the answer, best first. Several are a tie, and none means that no fault is named.
        self.answers: list[Trial] = []
        self._rivals: list[Trial] = []
        to_beat = self._room.score
        for trials in (singles, pairs):
            # Each further fault must be much likelier than the best account without it.
            to_beat -= TO_NAME_A_FAULT
            if trials and trials[0].score < to_beat and self._fits(trials[0]):
                fitting = [trial for trial in trials if trial.score < self._room.score and self._fits(trial)]
                self.answers = [trial for trial in fitting if trial.score - trials[0].score < TO_PREFER]
                self._rivals = fitting[len(self.answers) :] if trials is singles else []
            to_beat = min([to_beat, *(trial.score for trial in trials)])
        self.leader = self.answers[0] if self.answers else self._room
        #: Whether the best account leaves no more than the room may.
        self.is_settled = self._is_ordinary(self.leader)

    def findings(self) -> Findings:
        cuts, notes = self.cuts, list[str]()
        named = self._named()
        echo = self._echo(finding=max((each.finding for each in named), default=0) + 1)
        if echo and from_db(echo.parameters["level"].value) > self._allowances.least_fault:
            named.append(echo)
        elif echo:
            notes.append(_echo_note(echo, cuts))

        others = self._rivals
        without_fault = self._room if echo else self._sound
        if named:
            status = "found" if len(named) == len({each.finding for each in named}) else "tie"
        elif self._is_ordinary(without_fault) and self._is_within(without_fault.computed, self._allowances.echo):
            status = "nothing-to-explain"
            notes += [] if self._is_noise(self._sound.computed) else [self._room_note()]
            notes += [_COUPLING_NOTE] if self._coupling_shows() else []
        else:
            status = "none-fits"
            others = [trial for trial in self._singles if trial.score < self._sound.score]
        ranked = named + [self.explanation(trial, trial.faults[0]) for trial in others[:RUNNERS_UP]]

        if len(cuts.starts) < cuts.available:
            notes.append(f"{len(cuts.starts)} of the {cuts.available} cuts were used; --where picks others")
        before = self._as_designed() if self.answers or self._sound.is_strained else self._sound
        basis = "complex field" if cuts.phased else "field"
        return Findings(status, self.explanation(before), ranked, len(named), cuts.points(), basis, "", notes, echo)

    def share_left(self, trial: Trial) -> float:
        """Its rms error, over that with no fault."""
        before = self._as_designed() if self._sound.is_strained else self._sound
        return rms(self.cuts.measured - trial.computed) / max(rms(self.cuts.measured - before.computed), 1e-300)

    def _as_designed(self) -> Trial:
        """No fault, and no ordinary errors either: their fit may have stretched them to imitate a fault."""
        return replace(self._sound, computed=_as_designed(self.cuts))

    def _with_echoes(self, trials: list[Trial]) -> list[Trial]:
        """If the best of the trials fits with an echo, its rivals are allowed one too."""
        if not trials or (best := self._search.with_echo(trials[0])) is trials[0]:
            return trials
        if not self._fits(best):
            return trials
        echoed = [best, *(self._search.with_echo(trial) for trial in trials[1:])]
        return sorted(filter(self._search.may_be_named, echoed), key=lambda trial: trial.score)

    def _named(self) -> list[Explanation]:
        """The faults of all the answers, each once. Those that could stand in for one another share a number."""
        found: dict[str, Explanation] = {}
        for trial in self.answers:
            faults = _faults(trial)
            taken = {found[fault.cause.description].finding for fault in faults if fault.cause.description in found}
            free = (number for number in (1, 2) if number not in taken)
            for fault in faults:
                if fault.cause.description not in found:
                    found[fault.cause.description] = self.explanation(trial, fault, next(free))
        return sorted(found.values(), key=lambda each: each.finding)

    def _echo(self, finding: int) -> Explanation | None:
        """The best account's echo, unless that is only one part of errors that it does not explain."""
        trial = self.leader
        if not trial.faults or trial.faults[-1].cause.name != "echo":
            return None
        echo = self.explanation(trial, trial.faults[-1], finding)
        *_, effect = self._search.effects(trial.faults, trial.unknowns.values, trial.unknowns.coupling)
        seen, size = rms(effect) / rms(self.cuts.measured), from_db(echo.parameters["level"].value)
        # To be named as a cause, it must stand well clear of the noise too.
        if size > self._allowances.least_fault and echo.rms_error > MOST_LEFT * rms(effect):
            return None
        # Where the pattern looks like itself when turned, a large echo has a small effect and imitates other errors.
        is_plain = seen > _LEAST_ECHO_SEEN * size
        return echo if is_plain and self._is_within(trial.computed, _MOST_LEFT_BY_ECHO * seen) else None

    def explanation(self, trial: Trial, fault: Fault | None = None, finding: int = 1) -> Explanation:
        fitted = [_parameters(each, values, u) for each, values, u in trial.each_fault() if each is fault]
        return Explanation(
            cause=fault.cause if fault else SOUND,
            parameters=fitted[0] if fitted else {},
            score=trial.score,
            error=self.cuts.measured - trial.computed,
            computed=trial.computed,
            complete=self._is_noise(trial.computed),
            finding=finding,
        )

    def _fits(self, trial: Trial) -> bool:
        """Whether faults leave little enough to be named. A wrong model has a best fault too, which leaves much."""
        departure = _MOST_DEPARTURE
        if len(trial.faults) > 1:
            departure = _MOST_DEPARTURE_PHASED if self.cuts.phased else _MOST_DEPARTURE_UNPHASED
        if self._is_ordinary(trial) and self._is_within(trial.computed, departure):
            return True
        # One gross fault shows even against a poor model.
        most = _MOST_LEFT_IN_AN_ARRAY if self.cuts.feeds.shape[1] > 1 else MOST_LEFT
        return len(_faults(trial)) == 1 and not trial.is_strained and self.share_left(trial) <= most

    def _is_ordinary(self, trial: Trial) -> bool:
        """Whether all else is as it may be for a sound antenna in a poor room."""
        return not trial.is_strained and self._is_within(trial.closest, max(ORDINARY_ECHO, self._allowances.echo))

    def _noise(self, error: Array) -> float:
        return max(self._allowances.noise or min(scatter(error), _MOST_NOISE), LEAST_NOISE)

    def _is_noise(self, computed: Array) -> bool:
        return self._is_within(computed, echo=0.0)

    def _is_within(self, computed: Array, echo: float) -> bool:
        """Whether the errors are no more than noise and echoes of this size."""
        error = self.cuts.measured - computed
        noise = self._noise(error)
        # An echo is a turned copy of the pattern, so its rms is its level times the pattern's.
        allowed = np.hypot(NOISE_MARGIN * noise, echo * rms(self.cuts.measured))
        # One wild point hides in the rms of many good ones.
        return bool(rms(error) <= allowed and np.nanmax(np.abs(error)) <= 10 * noise + 2 * echo)

    def _coupling_shows(self) -> bool:
        mixing = mixing_of(self._allowances, self._sound.unknowns.coupling)
        coupled = field_of(self.cuts, Setup(self.cuts.feeds), mixing)
        moved = self.cuts.scaled(coupled)[0] - self._as_designed().computed
        return bool(np.abs(moved).max() > self._allowances.least_fault)

    def _room_note(self) -> str:
        allowances = self._allowances
        source = "as the run's budget has them" if allowances.room_is_stated else "since the run states no reflectivity"
        return (
            f"echoes of up to {to_db(allowances.echo):.0f} dB were allowed for, {source}; "
            f"they could hide a fault that moves the field by less than {allowances.least_fault:.2g} of its peak"
        )


def _faults(trial: Trial) -> list[Fault]:
    return [fault for fault in trial.faults if fault.cause.name != "echo"]


def _parameters(fault: Fault, values: Array, u: Array) -> dict[str, Fitted]:
    fitted = {
        name: Fitted(float(wrap_degrees(value) if unit == "deg" else value), float(own_u), unit)
        for (name, unit, _), value, own_u in zip(fault.parameters, values, u, strict=True)
    }
    if fault.cause.name != "echo":
        return fitted
    # An echo has a complex size in each cut. Its level is their rms.
    parts, power = values[1:], np.sum(values[1:] ** 2)
    level = float(to_db(np.sqrt(2) * rms(parts)))
    u_level = DB_PER_NEPER * float(np.linalg.norm(parts * u[1:]) / power)
    return {"level": Fitted(level, u_level, "dB"), "angle": fitted["angle"]}


def _echo_note(echo: Explanation, cuts: Cuts) -> str:
    level, angle = (units.show_uncertain(each.value, each.u, each.unit) for each in echo.parameters.values())
    where = "the table reads" if cuts.has_readings else "the cut's angle is"
    return (
        f"the errors look like an echo of {level}, from whatever the antenna faces when {where} {angle}; "
        "that is the room, and no fault of the antenna"
    )
