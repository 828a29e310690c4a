"""The pairs of figures in which impedance analysers give an impedance."""

from collections.abc import Callable, Mapping

import numpy as np

from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.impedance import impedance_dataset
from rflab.formats.reading import Source

#: From the two figures and the angular frequency. D is R/|X| in series and G/|B| in parallel, and Q is 1/D.
PAIRS: dict[tuple[str, str], Callable[[Array, Array, Array], Array]] = {
    ("r", "x"): lambda r, x, w: r + 1j * x,
    ("z", "phase"): lambda z, phase, w: z * np.exp(1j * np.radians(phase)),
    ("g", "b"): lambda g, b, w: 1 / (g + 1j * b),
    ("y", "phase"): lambda y, phase, w: np.exp(-1j * np.radians(phase)) / y,
    ("ls", "r"): lambda ls, r, w: r + 1j * w * ls,
    ("ls", "d"): lambda ls, d, w: w * (np.abs(ls) * d + 1j * ls),
    ("cs", "r"): lambda cs, r, w: r - 1j / (w * cs),
    ("cs", "d"): lambda cs, d, w: (d / np.abs(cs) - 1j / cs) / w,
    ("lp", "g"): lambda lp, g, w: 1 / (g - 1j / (w * lp)),
    ("lp", "d"): lambda lp, d, w: w / (d / np.abs(lp) - 1j / lp),
    ("cp", "g"): lambda cp, g, w: 1 / (g + 1j * w * cp),
    ("cp", "d"): lambda cp, d, w: 1 / (w * (np.abs(cp) * d + 1j * cp)),
}
_INVERSES = {"q": "d", "rp": "g"}


def pair_among(roles: Mapping[str, object]) -> tuple[str, str] | None:
    """The first two of these roles that settle an impedance."""
    known = {_INVERSES.get(role, role): role for role in roles}
    return next(((known[a], known[b]) for a, b in PAIRS if a in known and b in known), None)


def from_pair(source: Source, frequency: Array, figures: Mapping[str, Array], lines: Array) -> Dataset:
    """`figures` holds a pair that `pair_among` gave, in that order."""
    (a, first), (b, second) = figures.items()
    with np.errstate(all="ignore"):
        second = 1 / second if b in _INVERSES else second
        impedance = PAIRS[a, _INVERSES.get(b, b)](first, second, 2 * np.pi * frequency)
    wrong = ~np.isfinite(impedance) | ~np.isfinite(frequency) | (frequency < 0) | ((first < 0) & (a in "zy"))
    if wrong.any():
        raise source.error("these values give no impedance; mend or remove the row", int(lines[wrong.argmax()]))
    return impedance_dataset(frequency, impedance)
