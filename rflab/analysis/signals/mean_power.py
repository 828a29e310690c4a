"""How many samples a mean square needs (Dudziewicz and Białobrzeski, 1981)."""

import math
from typing import Literal, NamedTuple, Self

from scipy.special import stdtrit

from rflab.core.arrays import Array

Bound = Literal["chebyshev", "central-limit"]


def coverage_factor(bound: Bound, confidence: float, dof: float = math.inf) -> float:
    """How many standard deviations hold this share of the results, widened if the deviation is an estimate."""
    if bound == "chebyshev":
        return math.sqrt(1 / (1 - confidence) / (1 - 2 / dof))
    return float(stdtrit(dof, (1 + confidence) / 2))


class Squares(NamedTuple):
    """What the squares of a signal's samples show."""

    #: Of each trace.
    means: Array
    samples: int
    #: The standard deviation of one square.
    spread: float
    #: That of the mean of them all.
    u: float

    @classmethod
    def of(cls, squares: Array) -> Self:
        """A row for each trace. The scatter of the rows' means holds any correlation within a trace."""
        means = squares.mean(axis=1)
        variance, off = means.var(ddof=1) / len(means), means - means.mean()
        # A level that wanders ties each trace to the next as well.
        if variance and (tie := off[1:] @ off[:-1] / (off @ off)) > 2 / math.sqrt(len(means)):
            variance *= (1 + tie) / (1 - tie)
        return cls(means, squares.size, float(squares.std()), math.sqrt(variance))

    @property
    def correlation(self) -> float:
        """How many samples count as one independent one. Never fewer than one."""
        return max(1.0, self.samples * (self.u / self.spread) ** 2) if self.spread else 1.0
