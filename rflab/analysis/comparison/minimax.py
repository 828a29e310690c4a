"""The least largest error."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from rflab.core.arrays import Array

#: Only a few rows bound the largest error, so a long run is worked on by its worst, this many more each round.
_ROWS, _ROUNDS = 100, 20


def least_maximum(errors: Callable[[Array], Array], start: Array, lowest: Sequence[float]) -> tuple[Array, bool]:
    """The x near `start` at which max |errors(x)| is least, and whether the search settled. It is never worse."""
    best, sizes = start, np.abs(errors(start))
    least = float(sizes.max())
    rows = np.unique(np.linspace(0, len(sizes) - 1, _ROWS).astype(int))
    for _ in range(_ROUNDS):
        if least < 1e-12:
            return best, True
        rows = np.union1d(rows, np.argsort(sizes)[-_ROWS:])
        x, settled = _squeeze(errors, rows, best, lowest, least)
        sizes = np.abs(errors(x))
        gained = 1 - sizes.max() / least
        if gained > 0:
            best, least = x, float(sizes.max())
        if gained < 1e-6 and sizes.max() <= sizes[rows].max():
            return best, settled or gained > -1e-6
    return best, False


def _squeeze(
    errors: Callable[[Array], Array], rows: Array, start: Array, lowest: Sequence[float], size: float
) -> tuple[Array, bool]:
    """A maximum has corners, so this lowers a bound instead, the last unknown, under which each error must stay."""

    def room(unknowns: Array) -> Array:
        error, bound = errors(unknowns[:-1])[rows] / size, unknowns[-1]
        return np.asarray(bound - (np.abs(error) if np.iscomplexobj(error) else np.concatenate([error, -error])))

    found = minimize(
        lambda unknowns: unknowns[-1],
        np.append(start, 1.0),
        jac=lambda unknowns: np.eye(len(unknowns))[-1],
        method="SLSQP",
        bounds=[*((max(low, x - 1), x + 1) for low, x in zip(lowest, start, strict=True)), (0, None)],
        constraints={"type": "ineq", "fun": room},
        options={"maxiter": 200, "ftol": 1e-9},
    )
    return found.x[:-1], bool(found.success)
