"""One network's S-parameters at another's rows, against that one's reference impedances."""

import numpy as np

from rflab.analysis.networks.path_loss import interpolation, straight_line_limit
from rflab.core.arrays import Array
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.network import Spread, network_of, network_rows, port_columns, renormalising
from rflab.core.uncertainty import Uncertainty, term


def look_up_network(table: Dataset, at: Dataset) -> Dataset:
    found = _interpolated(table, at["parameter"], at["frequency"])
    covered = np.isfinite(found["s"])
    if "z0" not in at or np.allclose(found["z0"][covered], at["z0"][covered], rtol=1e-6):
        return found
    return _renormalised(table, at, covered)


def _interpolated(table: Dataset, parameter: Array, frequency: Array) -> Dataset:
    """Linear in the complex plane, and NaN where the table does not reach."""
    s, z0 = np.full((2, len(frequency)), np.nan, dtype=complex)
    source, bend, between = np.zeros(len(s), dtype=int), np.zeros(len(s)), np.zeros(len(s), dtype=bool)
    for where, rows in table.groups(["parameter"]):
        known, first = np.unique(table["frequency"][rows], return_index=True)
        rows, inside = rows[first], (frequency >= known[0] * (1 - 1e-9)) & (frequency <= known[-1] * (1 + 1e-9))
        if not (wanted := inside & (parameter == where["parameter"])).any():
            continue
        weights = interpolation(known, frequency[wanted])
        s[wanted], z0[wanted] = weights @ table["s"][rows], weights @ table["z0"][rows]
        source[wanted] = rows[np.interp(frequency[wanted], known, np.arange(len(known))).round().astype(int)]
        bend[wanted] = straight_line_limit(known, table["s"][rows], frequency[wanted])
        between[wanted] = weights.max(axis=1).toarray().ravel() < 1
    errors = table.errors("s").take(source)
    if errors and between.any():
        errors += Uncertainty((term("interpolation", bend, limit=True),))
    found = network_rows(parameter, frequency, s, z0, _spreads(errors))
    if not between.any():
        # The table's own know the level's errors from the phase's.
        found.uncertainty.update({name: each.take(source) for name, each in table.uncertainty.items() if name in found})
    return found


def _spreads(errors: Uncertainty) -> dict[str, Spread]:
    dof = {each.source: each.dof for each in errors.terms}
    return {source: Spread(2 * share**2, dof=dof[source]) for source, share in errors.budget().items()}


def _renormalised(table: Dataset, at: Dataset, covered: Array) -> Dataset:
    names, wanted = np.unique(table["parameter"]), network_of(at.take(covered))
    frequencies, count = wanted.frequencies, len(wanted.frequencies)
    whole = _interpolated(table, np.repeat(names, count), np.tile(frequencies, len(names)))
    given = network_of(whole)
    if np.isnan(given.s).any() or wanted.z0.shape != given.z0.shape or np.isnan(wanted.z0).any():
        raise InputError(
            "the two sides have different reference impedances, and converting takes every S-parameter of both; "
            "compare all of them, or measure again with the same reference_impedance"
        )
    converted, left, right = renormalising(given.s, given.z0, wanted.z0)
    cells = (np.searchsorted(frequencies, at["frequency"][covered]), *port_columns(at.take(covered)))

    def rows(matrices: Array) -> Array:
        column = np.full(len(at), np.nan, dtype=matrices.dtype)
        column[covered] = matrices[cells]
        return column

    spreads = _spreads(whole.errors("s"))
    for source, spread in spreads.items():
        power = np.zeros(given.s.shape)
        power[(np.tile(np.arange(count), len(names)), *port_columns(whole))] = spread.power
        spreads[source] = spread._replace(power=rows(np.abs(left) ** 2 @ power @ np.abs(right) ** 2))
    return network_rows(at["parameter"], at["frequency"], rows(converted), at["z0"], spreads)
