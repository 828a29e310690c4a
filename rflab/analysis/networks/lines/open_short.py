"""A line's impedance and propagation constant, from what it shows with its far end open and shorted.

A line of impedance Z0 and whole propagation constant g shows Z0 / tanh(g) when open and Z0 tanh(g) when shorted. So

    Z0 = sqrt(Z_open Z_short),      g = atanh(Z_short / Z0) + j pi n

for some count n of half turns.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from rflab.analysis.networks.lines.repeater import LINE_UNITS, REPEATER_UNITS, Arms, line_figures
from rflab.analysis.tables.row_metrics import row_metric
from rflab.analysis.uncertainty.slopes import derivatives
from rflab.core import units
from rflab.core.arrays import DB_PER_NEPER, Array
from rflab.core.dataset import Dataset, Metric, Result
from rflab.core.uncertainty import Uncertainty, term

#: The relative step that gives a derivative.
_STEP = 1e-5
#: The far end is seen if open and short differ by this many times the bridge's limit of error.
_CLEAR = 10
#: The doubt, in half turns, beyond which their count is not trusted.
_DOUBT = 0.25


class BridgeLimits(NamedTuple):
    accuracy: float
    #: In degrees.
    phase_accuracy: float


def reduce_line(frequencies: Array, ends: Array, stated: BridgeLimits, repeater: Arms | None) -> Result:
    """`ends` is shaped (open or short, repeat, frequency).

    The first frequency is no result: the line is short there, so the count of half turns starts from it.
    """
    opened, shorted = ends.mean(axis=1)
    limit = math.hypot(stated.accuracy, math.radians(stated.phase_accuracy))
    seen = (np.abs(1 - shorted / opened) > _CLEAR * limit) & (_constants(opened, shorted)[1].real > 0)
    all_units = {"frequency": "Hz"} | LINE_UNITS | (REPEATER_UNITS if repeater else {})
    if fault := _fault(opened[0], shorted[0], seen):
        return Result(Dataset("table", ("frequency",), dict.fromkeys(all_units, np.zeros(0)), all_units), [], [fault])
    warnings = []
    if not seen.all():
        warnings.append(
            f"{np.sum(~seen)} frequencies, from {units.show(frequencies[~seen][0], 'Hz')}, are left out: open and "
            "short read alike, or show no loss; measure a shorter piece if it is lossy, and a longer one if not"
        )
    phase, doubts = _unwrapped(frequencies[seen], *_constants(opened[seen], shorted[seen]))
    columns, errors = _figures(ends[..., seen][..., 1:], phase[1:], stated, repeater)
    data = Dataset("table", ("frequency",), {"frequency": frequencies[seen][1:]} | columns, all_units, errors)
    warnings += doubts
    if repeater and (count := int(np.sum(data["stability_margin"] < 0))):
        warnings.append(f"the repeater may sing at {count} of the frequencies; lower series, or raise shunt")
    return Result(data, _metrics(data, repeater), warnings)


def _fault(opened: complex, shorted: complex, seen: Array) -> str | None:
    if not seen[0] or not seen[1:].any():
        return "no results: open and short read alike, or show no loss; check the far end, or measure another length"
    if abs(opened) < abs(shorted) or _constants(np.array(opened), np.array(shorted))[1].imag <= 0:
        return (
            "no results: at the lowest frequency this is no short line; "
            "check that open and short were not swapped, or add a frequency below 100 Hz"
        )
    return None


def _constants(opened: Array, shorted: Array) -> tuple[Array, Array]:
    """Dividing by the impedance, and not taking a second root, leaves no doubt about the sign."""
    impedance = np.sqrt(opened * shorted)
    with np.errstate(all="ignore"):
        return impedance, np.arctanh(shorted / impedance)


def _unwrapped(frequencies: Array, impedance: Array, propagation: Array) -> tuple[Array, list[str]]:
    """The phase is known but for half turns. Take the count that keeps the line's capacitance as it was.

    Unlike the phase itself, the capacitance hardly moves between frequencies, however far apart they are.
    """
    phase, doubts = propagation.imag.copy(), []
    for row in range(1, len(phase)):
        # g / Z0 is the line's whole shunt admittance, G + j omega C.
        before = complex(propagation[row - 1].real, phase[row - 1]) / impedance[row - 1]
        ratio, half_turn = frequencies[row] / frequencies[row - 1], np.pi * (1 / impedance[row]).real
        count = (before.imag * ratio - (propagation[row] / impedance[row]).imag) / half_turn
        phase[row] += np.pi * round(count)
        # A lossy dielectric's capacitance falls by 2/pi of its loss tangent as the frequency grows e-fold.
        dispersion = 2 / np.pi * abs(before.real * ratio * np.log(ratio)) / half_turn
        if max(abs(count - round(count)), dispersion) > _DOUBT:
            doubts.append(
                f"from {units.show(frequencies[row], 'Hz')} on, the phase may be out by a multiple of 180 deg; "
                "add frequencies below that, and check that the line is uniform"
            )
    return phase, doubts[:1]


class _Error(NamedTuple):
    source: str
    #: Shaped (open or short, 1): which readings it moves. 1 is along a reading, and j across it.
    direction: Array
    #: Relative: a stated limit, or if it has degrees of freedom a standard uncertainty.
    size: Array | float
    dof: float = math.inf
    is_shared_by_frequencies: bool = False


def _figures(
    ends: Array, phase: Array, stated: BridgeLimits, repeater: Arms | None
) -> tuple[dict[str, Array], dict[str, Uncertainty]]:
    def moved(direction: Array | float, change: float) -> dict[str, Array]:
        impedance, propagation = _constants(*(ends.mean(axis=1) * (1 + change * direction)))
        half_turns = np.round((phase - propagation.imag) / np.pi)
        return line_figures(impedance, propagation + 1j * np.pi * half_turns, repeater)

    found = moved(0.0, 0.0)
    errors = dict.fromkeys(found, Uncertainty())
    for error in _errors(ends, stated):
        shared_by, is_limit = 0 if error.is_shared_by_frequencies else None, error.dof == math.inf
        for name, slope in derivatives(partial(moved, error.direction), _STEP).items():
            errors[name] += Uncertainty(
                (term(error.source, slope * error.size, shared_by, limit=is_limit, dof=error.dof),)
            )
    return found, errors


def _errors(ends: Array, stated: BridgeLimits) -> Iterator[_Error]:
    """A data sheet does not say how much of its limit two readings share, so it is allowed for both ways."""
    repeats, relative = ends.shape[1], ends / ends.mean(axis=1, keepdims=True)
    parts = ("bridge magnitude", 1, stated.accuracy), ("bridge phase", 1j, math.radians(stated.phase_accuracy))
    for source, part, limit in parts:
        yield _Error(source, np.full((2, 1), part), limit, is_shared_by_frequencies=True)
        for end, this_end_alone in enumerate(np.eye(2)[..., None] * part):
            yield _Error(source, this_end_alone, limit)
            noise = (relative[end] / part).real.std(axis=0, ddof=1) / math.sqrt(repeats)
            yield _Error("noise", this_end_alone, noise, dof=repeats - 1)


def _metrics(data: Dataset, repeater: Arms | None) -> list[Metric]:
    """Each limit where it is tightest. Arms at both limits give an image gain equal to the attenuation."""

    def at(name: str, column: str, row: np.intp) -> Metric:
        return row_metric(name, data, column, row, {"frequency": data["frequency"][row].item()})

    found = [
        at("gain_limit", "attenuation", data["attenuation"].argmin()),
        at("series_limit", "series_limit", data["series_limit"].argmin()),
        at("shunt_limit", "shunt_limit", data["shunt_limit"].argmax()),
    ]
    if repeater:
        found += [at(name, name, data[name].argmin()) for name in REPEATER_UNITS]
        found.append(Metric("image_gain", DB_PER_NEPER * repeater.image_gain, None, "dB"))
    return found
