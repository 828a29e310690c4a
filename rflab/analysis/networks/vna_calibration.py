"""Sweeps of the standards to an analyser's error terms, with a check that they were the right standards.

`twelve_term.py` has the equations, and `standard_errors.py` the errors.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from rflab.analysis.networks.analyser_calibration import AnalyserCalibration
from rflab.analysis.networks.kit import Kit
from rflab.analysis.networks.standard_errors import StandardErrors
from rflab.analysis.networks.twelve_term import (
    OPEN,
    READINGS,
    TERMS,
    THROUGH_TRANSMISSION,
    correct,
    expected,
    mean_and_noise,
    perfect,
    solve,
)
from rflab.analysis.tables.row_metrics import row_metric
from rflab.core.arrays import DB_PER_NEPER, Array, to_db
from rflab.core.dataset import Dataset, Metric, Result
from rflab.core.uncertainty import Uncertainty, term

#: No working port reflects this much. Two standards that read alike give 1, and a misplaced load gives 3.
_WORST_MATCH = 0.7
#: The least transmission tracking, relative to the reflection tracking.
_WEAKEST_THROUGH = 0.01
#: A bare connector's stray delay turns it away from a perfect open, so only the lowest frequencies judge it.
_BARE_SPAN = 2.0

#: Repeated sweeps, by one of READINGS or "nothing", and the driven port from 0.
Sweeps = Mapping[tuple[str, int], Array]


def reduce_calibration(
    method: str, frequencies: Array, kit: Kit, sweeps: Sweeps, *, repeatability: float, dof: float, power: float | None
) -> Result:
    """The last three are stored with the terms, as `AnalyserCalibration` describes them."""
    *ends, through = (standard.value(frequencies) for standard in kit.standards())
    # The through is taken to be matched, and one kit serves both ports.
    defined = np.array([*ends, 0 * through, through])[:, None, :].repeat(2, axis=1)
    readings = expected(perfect(len(frequencies)), defined)
    noise, taken = np.zeros(readings.shape), np.zeros(readings.shape[:2], dtype=bool)
    for (name, port), repeated in sweeps.items():
        if name in READINGS:
            cell = READINGS.index(name), port
            readings[cell], noise[cell] = mean_and_noise(repeated)
            taken[cell] = True
    try:
        terms = solve(method, frequencies, readings, defined)
    except np.linalg.LinAlgError:
        terms = np.full_like(readings, np.nan)
    tolerances = [each.tolerance for each in kit.standards()]
    found = AnalyserCalibration(
        method, frequencies, terms, defined, noise, taken, tolerances, repeatability, dof, power
    )
    with np.errstate(all="ignore"):
        faults = [fault for port in np.flatnonzero(taken[OPEN]) for fault in _faults(found, kit, sweeps, int(port))]
    data = _table(found, sound=not faults)
    if faults:
        return Result(data, warnings=[f"{fault}. This calibration cannot be used; repeat it" for fault in faults])
    return Result(data, _metrics(data), calibration=found.freeze())


def _mostly(holds: Array) -> bool:
    """A few poor frequencies at the edge of an analyser's range are no slip of the hand."""
    return bool(np.mean(holds) >= 0.9)


def _faults(found: AnalyserCalibration, kit: Kit, sweeps: Sweeps, port: int) -> Iterator[str]:
    _, source, reflection, load, transmission, _ = np.abs(found.terms[:, port])
    frequencies, defined_open, where = found.frequency, found.defined[OPEN, port], f"on port {port + 1}"
    if not _mostly(source < _WORST_MATCH):
        yield f"{where} a standard was not connected, or the load was swapped with another"
        return
    # Any three standards fit three terms exactly, so it takes a fourth reading to tell an open from a short.
    raw = np.zeros((len(frequencies), 2, 2), dtype=complex)
    raw[:, port, port] = sweeps["nothing", port].mean(axis=0)
    bare = correct(found.terms, raw)[:, port, port]
    if not _mostly(bare.real[frequencies <= _BARE_SPAN * frequencies[0]] > 0.3):
        yield f"{where} the bare lead does not read as open: the open and short were swapped, or something was left on"
    elif kit.open.delay and np.abs(defined_open - 1).max() > 0.1 and _mostly(np.abs(bare - defined_open) < 0.01):
        yield f"{where} the open reads just like the bare lead, so it was not connected"
    through = (load < _WORST_MATCH) & (transmission > _WEAKEST_THROUGH * reflection)
    if found.taken[THROUGH_TRANSMISSION, port] and not _mostly(through):
        yield f"{where} the through reflects too much or passes too little, so it was not connected"


def _table(found: AnalyserCalibration, sound: bool) -> Dataset:
    index, port = np.nonzero(found.taken)
    frequencies, value = found.frequency, found.terms[index, port].ravel()
    names = [f"{('forward', 'reverse')[p]} {TERMS[i]}" for i, p in zip(index, port, strict=True)]
    columns = {"term": np.repeat(names, len(frequencies)), "frequency": np.tile(frequencies, len(names))}
    columns |= {"level_db": to_db(value), "phase": np.angle(value, deg=True)}
    spreads = StandardErrors(found, lambda terms: terms).spreads() if sound else {}
    size = np.maximum(np.abs(value), 1e-15)
    # Half of an error's mean square lies along the value, where it moves the level, and half across it.
    terms = [term(source, np.sqrt(each.power[index, port].ravel() / 2) / size) for source, each in spreads.items()]
    relative = Uncertainty(tuple(terms))
    errors = {"level_db": relative.scaled(DB_PER_NEPER), "phase": relative.scaled(np.degrees(1.0))}
    units = {"term": "", "frequency": "Hz", "level_db": "dB", "phase": "deg"}
    return Dataset("error-terms", ("term", "frequency"), columns, units, errors)


def _metrics(data: Dataset) -> list[Metric]:
    """Each term at its worst: the weakest tracking, and the largest of the others."""
    level, metrics = data["level_db"], []
    for at, rows in data.groups(["term"]):
        direction, name = at["term"].split(" ", 1)
        row = rows[np.argmin(level[rows]) if "tracking" in name else np.argmax(level[rows])]
        place = {"direction": direction, "frequency": float(data["frequency"][row])}
        metrics.append(row_metric(name.replace(" ", "_"), data, "level_db", row, place))
    return metrics
