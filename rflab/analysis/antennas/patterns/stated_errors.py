"""What a pattern's stated uncertainty says of each level: its whole size, and the part of it that is noise."""

from typing import NamedTuple

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.grid import slices_of
from rflab.core.uncertainty import Term


class StatedErrors(NamedTuple):
    """Standard uncertainties in dB, for each row. Both are zero if none is stated."""

    whole: Array
    noise: Array


class _PossibleNoise:
    """A term is noise if each of its errors touches one angle only. Drift and reflections are shared between angles.

    It is shown the term a block of rows at a time, and keeps the variances until one of them rules that out.
    """

    def __init__(self, term: Term) -> None:
        self._angle_of_error = np.full(term.effect.shape[1], np.nan)
        self.variances: list[Array] = []

    def still_is(self, term: Term, angles: Array, variance: Array) -> bool:
        errors = term.effect.indices.astype(np.intp)
        angle_of_entry = np.repeat(angles, np.diff(term.effect.indptr))
        earlier = self._angle_of_error[errors]
        self._angle_of_error[errors] = np.where(np.isnan(earlier), angle_of_entry, earlier)
        self.variances.append(variance)
        return np.array_equal(self._angle_of_error[errors], angle_of_entry)


def stated_errors(data: Dataset) -> StatedErrors:
    whole, noise = np.zeros(len(data)), np.zeros(len(data))
    candidates: dict[int, _PossibleNoise] = {}
    for part in slices_of(len(data), 1):
        for number, term in enumerate(data.errors("level_db").take(part).terms):
            variance = term.variance()
            whole[part] += variance
            if part.start == 0:
                candidates[number] = _PossibleNoise(term)
            if number in candidates and not candidates[number].still_is(term, data["angle"][part], variance):
                del candidates[number]
    for candidate in candidates.values():
        noise += np.concatenate(candidate.variances)
    return StatedErrors(np.sqrt(whole, out=whole), np.sqrt(noise, out=noise))
