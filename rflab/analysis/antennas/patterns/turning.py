"""Where a turning table pointed during each sweep, from time stamps."""

from collections.abc import Sequence

import numpy as np

from rflab.core.arrays import Array

#: A controller that reports more coarsely than this has a line fitted to its readings.
_FINE = 0.05
#: That line spans this many of its steps to either side.
_REACH = 3


def angles_at(times: Sequence[Array], polls: Sequence[Array], resolution: float) -> list[tuple[float, float]]:
    """The angle at the middle of each sweep, and the blur: how far the table turned during it.

    For each sweep of one unbroken turn, `times` has its start and end, and `polls` rows of time and angle around it.
    """
    when, where = np.concatenate(polls).T
    # Standing at either end is no part of the line.
    moving = (where != where[0]) & (where != where[-1])
    found = []
    for start, end in times:
        ends = np.interp([start, end], when, where)
        near = moving & (np.abs(where - ends.mean()) <= _REACH * resolution)
        if resolution > _FINE and len(np.unique(where[near])) > 2 and when[near][0] <= start <= when[near][-1]:
            ends = np.polyval(np.polyfit(when[near] - start, where[near], 1), [0, end - start])
        found.append((float(ends.mean()), float(abs(ends[1] - ends[0]))))
    return found
