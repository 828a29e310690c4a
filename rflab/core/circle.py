"""Whether a set of angles goes all the way round."""

import numpy as np

from rflab.core.arrays import Array


def opening_of(distinct: Array, seam: int) -> int | None:
    """The angle after which the circle is open, or None if it is full.

    Where the data's own numbering ends (the seam), a gap clearly wider than its neighbours is an opening.
    Elsewhere it takes more, so that one missing row does not break the circle.
    """
    gaps = np.diff(distinct, append=distinct[0] + 360)
    widest = int(np.argmax(gaps))

    def stands_out(index: int, least: float) -> bool:
        return bool(gaps[index] > max(least, 1.5 * gaps[index - 1], 1.5 * gaps[(index + 1) % len(gaps)]))

    if gaps[widest] >= 180:
        return seam if gaps[seam] >= 180 else widest
    if stands_out(seam, 10):
        return seam
    return widest if stands_out(widest, 45) else None
