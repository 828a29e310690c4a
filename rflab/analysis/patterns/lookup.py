"""A tabulated pattern at other angles and frequencies."""

import numpy as np
from scipy import sparse

from rflab.analysis.patterns.cut import cut_of
from rflab.core.arrays import Array, from_db, to_db, wrap_degrees
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError

#: A table still speaks for a frequency this close to its first or last.
_FREQUENCY_REACH = 0.01


def look_up_pattern(table: Dataset, at: Dataset) -> Dataset:
    """Linear in field and in phase, between angles and between frequencies. NaN where the table does not reach."""
    table = table.take(np.isfinite(table["level_db"]))
    weights = _weights(table, at)
    covered = np.where(weights.sum(axis=1) > 0.5, 1.0, np.nan)
    field = from_db(table["level_db"])
    found = weights @ field
    columns = {name: at[name] for name in at.axes} | {"level_db": to_db(found) * covered}
    level_errors = table.errors("level_db").scaled(field).mapped(weights).scaled(1 / np.maximum(found, 1e-150))
    uncertainty = {"level_db": level_errors}
    if "phase" in table:
        columns["phase"] = _mean_phase(weights, table["phase"]) * covered
        uncertainty["phase"] = table.errors("phase").mapped(weights)
    return Dataset("pattern", at.axes, columns, {name: table.units.get(name, "") for name in columns}, uncertainty)


def _mean_phase(weights: sparse.csr_array, phase: Array) -> Array:
    """Weighted, and the short way round."""
    rough = np.angle(weights @ np.exp(1j * np.radians(np.nan_to_num(phase))), deg=True)
    parts = weights.tocoo()
    rest = parts.data * wrap_degrees(phase[parts.col] - rough[parts.row])
    return wrap_degrees(rough + np.bincount(parts.row, rest, len(rough)))


def _weights(table: Dataset, at: Dataset) -> sparse.csr_array:
    cuts: dict[str, list[tuple[float, Array]]] = {}
    for where, rows in table.groups(["cut", "frequency"]):
        cuts.setdefault(where["cut"], []).append((where.get("frequency", np.nan), rows))
    frequencies = {name: np.array([frequency for frequency, _ in slices]) for name, slices in cuts.items()}
    asked = set(at["cut"].tolist())
    values, places = [np.zeros(0)], [np.zeros((2, 0), dtype=int)]
    for where, wanted in at.groups(["cut", "frequency"]):
        name = _matching_cut(where["cut"], asked, set(cuts))
        shares = frequency_shares(frequencies[name], where.get("frequency")) if name else []
        parts = [(share, cuts[name][i][1]) for i, share in shares]
        covered = np.ones(len(wanted), dtype=bool)
        blocks = []
        for share, rows in parts:
            block, reached = _angle_weights(table["angle"][rows], at["angle"][wanted])
            covered &= reached
            blocks.append((share, block, rows))
        for share, block, rows in blocks:
            keep = covered[block.row] & (block.data != 0)
            values.append(share * block.data[keep])
            places.append(np.array([wanted[block.row[keep]], rows[block.col[keep]]]))
    return sparse.csr_array((np.concatenate(values), tuple(np.hstack(places))), (len(at), len(table)))


def _matching_cut(name: str, asked: set[str], held: set[str]) -> str:
    """Two lone cuts belong together whatever their files called them, unless they are plainly different planes."""
    if name in held:
        return name
    if len(asked) == len(held) == 1 and asked | held != {"horizontal", "vertical"}:
        return next(iter(held))
    return ""


def frequency_shares(known: Array, wanted: float | None) -> list[tuple[int, float]]:
    if len(known) == 1 and (wanted is None or np.isnan(known[0])):
        return [(0, 1.0)]
    if wanted is None:
        raise InputError("the table has several frequencies, so say which one is meant")
    if not known[0] * (1 - _FREQUENCY_REACH) <= wanted <= known[-1] * (1 + _FREQUENCY_REACH):
        return []
    below, toward = divmod(float(np.interp(wanted, known, np.arange(len(known)))), 1)
    return [(int(below) + i, share) for i, share in enumerate([1 - toward, toward]) if share > 1e-9]


def _angle_weights(known: Array, wanted: Array) -> tuple[sparse.coo_array, Array]:
    if np.array_equal(known, wanted):
        # Row for row, so that a run with repeated angles agrees with itself.
        return sparse.eye_array(len(known), format="coo"), np.ones(len(known), dtype=bool)
    cut = cut_of(known)
    below, above, toward = cut.between(wanted)
    rows, t = np.tile(np.arange(len(wanted)), 2), np.nan_to_num(toward)
    between = sparse.csr_array((np.append(1 - t, t), (rows, np.append(below, above))), (len(wanted), len(cut.angles)))
    return (between @ cut.mean).tocoo(), np.isfinite(toward)
