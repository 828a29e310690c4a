"""The rules by which explanations are ranked, accepted and tied."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from rflab.analysis.comparison.least_squares import Fitted
from rflab.analysis.uncertainty.chi_square import parts_of
from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset

#: In scores, which are twice the logarithm of odds: 20 to 1 to name a cause, and 10 to 1 to prefer it to another.
TO_ACCUSE, TO_PREFER = 2 * math.log(20), 2 * math.log(10)
#: For a pattern, 100 to 1. With so many kinds of fault to try, 20 to 1 comes too often by chance.
TO_NAME_A_FAULT = 2 * math.log(100)
#: A cause that leaves more than noise must at least halve the rms error.
MOST_LEFT = 0.5
RUNNERS_UP = 3
#: Even a wholly smooth error has about this many independent features.
_FEWEST_POINTS = 12
#: Errors up to this multiple of the noise count as noise.
NOISE_MARGIN = 1.5
#: A cause is judged only if it keeps this share of the points within the model's reach.
LEAST_COVERED = 0.7
#: A wild point lies this many times further off than its neighbours scatter. So many are taken on each side.
WILD, _NEIGHBOURS = 5.0, 4


@dataclass(frozen=True)
class Cause:
    name: str
    description: str
    check: str
    #: How many of its sort were tried, such as the number of pairs of cables.
    alternatives: int = 1
    #: Counted from 1.
    elements: tuple[int, ...] = ()


SOUND = Cause("none", "no fault", "")


@dataclass(frozen=True)
class Explanation:
    cause: Cause
    parameters: dict[str, Fitted]
    #: Minus twice the log-likelihood, and a price for each free parameter and each alternative. Lower is better.
    score: float
    #: What is left at each point, and what the model then gives there.
    error: Array
    computed: Array
    #: Whether that is no more than noise.
    complete: bool
    #: Causes with the same number are rivals. Those with different numbers are present together.
    finding: int = 1

    @property
    def rms_error(self) -> float:
        return rms(self.error)


@dataclass(frozen=True)
class Findings:
    #: "nothing-to-explain", "found", "tie" or "none-fits".
    status: str
    #: The model with no fault.
    sound: Explanation
    #: The likeliest causes, best first. The first `named` of them are the answer.
    ranked: list[Explanation]
    named: int
    #: The axes of the points used, and their `measured` values.
    points: Dataset
    #: What the errors are errors of, and their unit.
    basis: str
    unit: str
    notes: list[str] = field(default_factory=list)
    #: An echo that a pattern shows, whether or not it is strong enough to be named.
    echo: Explanation | None = None

    def answers(self) -> list[list[Explanation]]:
        """The named causes, with a list for each finding: its best cause, and then any that tie with that."""
        return [list(causes) for _, causes in groupby(self.ranked[: self.named], key=lambda each: each.finding)]


def wild_point(data: Dataset, row: int) -> Cause:
    at, _ = next(data.take(np.array([row])).groups(data.axes))
    check = "that reading, for interference, an overload or a slip in typing; measure it again"
    return Cause("wild-point", f"one point is wild, at {units.show_place(at, data.units)}", check, len(data))


def stands_out(error: Array, row: int) -> bool:
    """Whether one error is far beyond those beside it. Noise is seldom alike everywhere, so the rest do not count."""
    beside = np.append(error[max(row - _NEIGHBOURS, 0) : row], error[row + 1 : row + 1 + _NEIGHBOURS])
    return bool(abs(error[row] - beside.mean()) > WILD * beside.std())


def rms(error: Array) -> float:
    return float(np.sqrt(np.nanmean(np.abs(error) ** 2)))


def real_parts(values: Array) -> Array:
    return np.concatenate(parts_of(values))


def score_of(mean_square: float, floor: float, count: float, free: int, cause: Cause) -> float:
    """Schwarz's criterion for `count` independent values whose noise is unknown, but no less than `floor`."""
    variance = max(mean_square, floor**2)
    misfit = count * (math.log(variance) + mean_square / variance)
    return misfit + free * math.log(max(count, 8.0)) + 2 * math.log(cause.alternatives)


def scatter(error: Array) -> float:
    """The rms of the part of an error that changes from each point to the next, as noise does."""
    known = error[np.isfinite(error)]
    return rms(np.diff(known, 2)) / math.sqrt(6) if len(known) >= 8 else 0.0


def rank(explain: Callable[[float], list[Explanation]]) -> tuple[str, Explanation, list[Explanation], int]:
    """`explain(share)` fits no fault and then every cause, counting that share of the points as independent."""
    sound, *rivals = explain(1.0)
    share = _independent_share(min([sound, *rivals], key=lambda each: each.score).error)
    if share < 0.6:
        sound, *rivals = explain(share)
    rivals = sorted((each for each in rivals if each.score < sound.score), key=lambda each: each.score)
    if not rivals or sound.score - rivals[0].score < TO_ACCUSE or not _fits(rivals[0], sound):
        if sound.complete:
            return "nothing-to-explain", sound, [], 0
        return "none-fits", sound, rivals[:RUNNERS_UP], 0
    named = _tied(rivals, sound)
    others = [each for each in rivals if _fits(each, sound) and not any(each is one for one in named)]
    return "found" if len(named) == 1 else "tie", sound, named + others[:RUNNERS_UP], len(named)


def _fits(explanation: Explanation, sound: Explanation) -> bool:
    return explanation.complete or explanation.rms_error <= MOST_LEFT * sound.rms_error


def _tied(rivals: Sequence[Explanation], sound: Explanation) -> list[Explanation]:
    return [each for each in rivals if each.score - rivals[0].score < TO_PREFER and _fits(each, sound)]


def _independent_share(error: Array) -> float:
    """Neighbours that err alike are not separate evidence. This is the share for a first-order autoregression."""
    known = error[np.isfinite(error)]
    alike = float(np.vdot(known[:-1], known[1:]).real) / max(float(np.vdot(known, known).real), 1e-300)
    return min(max((1 - alike) / (1 + alike + 1e-12), _FEWEST_POINTS / len(known)), 1.0)
