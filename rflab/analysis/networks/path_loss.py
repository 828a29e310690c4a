"""Sweeps of a through and of a device to the device's loss, and that loss as a later run's correction.

    loss = -20 log10 |S21 of the device / S21 of the through|, averaged over the device's connections

`Scan` interpolates the through to the time of each connection, which removes a steady drift.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from rflab.analysis.antennas.patterns.scan import LEAST_SIGNAL, Accuracy, Correction, Scan, Stop
from rflab.analysis.tables.row_metrics import sweep_metrics
from rflab.core import units
from rflab.core.arrays import DB_PER_NEPER, Array, to_db
from rflab.core.dataset import Dataset, Result
from rflab.core.uncertainty import Uncertainty, term

#: The chance that connections as good as stated are taken to be worse.
_FALSE_ALARM = 0.002
#: Frequencies this close, relatively, are the same one.
_SAME = 1e-9


def reduce_path_loss(
    frequencies: Array,
    devices: Sequence[Stop],
    throughs: Sequence[Stop],
    accuracy: Accuracy,
    stated: float,
    match: float,
) -> Result:
    """Each of `devices` and `throughs` is one connection; `stated` is the repeatability of one, in dB.

    `match` is the limit of the reflection of each lead and of each end of the device.
    """
    scan, count = Scan(devices, throughs, accuracy), len(devices)
    clear = np.maximum(scan.noise.max(axis=0), scan.reference_noise.max(axis=0)) < 1 / LEAST_SIGNAL
    loss = np.where(clear, -to_db(scan.field).mean(axis=0), np.nan)
    repeatability, dof = _repeatability(scan, clear, stated)
    mean = sparse.hstack([sparse.eye_array(len(frequencies))] * count, format="csr") / count
    sweeps = scan.uncertainty(np.real, DB_PER_NEPER, accuracy.linearity, accuracy.drift).mapped(-mean)
    # Each connection of the device and of the through errs by itself, and alike at every frequency.
    contacts = repeatability * np.sqrt(1 / count + np.sum(scan.reference_weights().mean(axis=0) ** 2))
    connectors = term("connectors", np.full(len(frequencies), contacts), shared_by=0, dof=dof)
    # Two reflections face each other in three places: at both ends of the device, and across the through.
    # They do so across the device too, weakened by the way there and back.
    echo = mismatch_u(match, match)
    round_trip = np.minimum(np.abs(scan.field).mean(axis=0), 1.0) ** 2
    mismatch = term("mismatch", echo * np.sqrt(3 + round_trip**2))
    errors = Uncertainty((*(t for t in sweeps.terms if t.effect.count_nonzero()), connectors, mismatch))
    columns, unit_of = {"frequency": frequencies, "loss": loss}, {"frequency": "Hz", "loss": "dB"}
    data = Dataset("path-loss", ("frequency",), columns, unit_of, {"loss": errors})
    calibration = {
        "frequency": frequencies,
        "loss": loss,
        "u": errors.standard(),
        # The leads as they were when the device was read, so that `through - loss` is just that reading.
        "through": to_db(scan.s21).mean(axis=0) + loss,
        "noise": DB_PER_NEPER * np.sqrt(np.sum(scan.noise**2, axis=0)) / count,
        "repeatability": repeatability,
        "connections": count,
        "echo": echo,
    }
    warnings = _warnings(data, scan, stated, repeatability, accuracy)
    return Result(data, sweep_metrics(data, ["loss"]), warnings, calibration=calibration if clear.any() else {})


def mismatch_u(one: float, other: Array | float) -> Any:
    """In dB, for two reflections that face each other and are each anywhere within a circle of these radii.

    They change a level by Re(G1 G2) nepers. Each has half its radius squared as its mean square, and the real part has
    half of their product's, so the variance is (one * other)^2 / 8.
    """
    return DB_PER_NEPER * one * other / np.sqrt(8)


def _repeatability(scan: Scan, clear: Array, stated: float) -> tuple[float, float]:
    """As stated, unless the connections plainly scatter by more. With its degrees of freedom."""
    if (dof := len(scan.field) - 1) == 0 or not clear.any():
        return stated, np.inf
    # Weighted by the noise, so that weak frequencies do not hide a loose connector.
    weights = 1 / np.mean((DB_PER_NEPER * scan.noise[:, clear]) ** 2, axis=0)
    mean_levels = to_db(scan.field[:, clear]) @ weights / weights.sum()
    # Both are variances: from one connection to the next, and what the noise alone would give.
    scatter, noise = np.var(mean_levels, ddof=1), 1 / weights.sum()
    if scatter * dof <= chdtri(dof, _FALSE_ALARM) * (stated**2 + noise):
        return stated, np.inf
    return float(np.sqrt(scatter - noise)), dof


def _warnings(data: Dataset, scan: Scan, stated: float, repeatability: float, accuracy: Accuracy) -> list[str]:
    found = []
    if buried := int(np.isnan(data["loss"]).sum()):
        found.append(
            f"{buried} of {len(data)} frequencies lie in the noise and have no loss; "
            "check the connections, raise the power or narrow if_bandwidth"
        )
    if repeatability > stated:
        found.append(
            f"the connections scatter by {repeatability:.2g} dB, more than connector_repeatability, "
            "so the uncertainty uses that; clean and tighten the connectors"
        )
    if np.any(data["loss"] < -5 * data.errors("loss").standard()):
        found.append("the loss is negative; unless the device amplifies, it was swapped with the through")
    if change := scan.excess_drift(5 * np.sqrt(2) * repeatability):
        found.append(
            f"the through changed by {change:.2f} dB, more than drift and connectors explain; "
            "it was removed as if steady, so check the leads and the warm-up"
        )
    return found


def gap_in(calibration: Mapping[str, Any], frequencies: Array) -> str | None:
    """Why the calibration does not cover these frequencies, if it does not."""
    known = calibration["frequency"]
    outside = frequencies[(frequencies < known[0] * (1 - _SAME)) | (frequencies > known[-1] * (1 + _SAME))]
    if len(outside):
        return (
            f"covers {units.show(known[0], 'Hz')} to {units.show(known[-1], 'Hz')}, not {units.show(outside[0], 'Hz')}"
        )
    buried = frequencies[np.isnan(interpolation(known, frequencies) @ calibration["loss"])]
    return f"was lost in the noise at {units.show(buried[0], 'Hz')}" if len(buried) else None


def correction_at(calibration: Mapping[str, Any], frequencies: Array) -> Correction:
    """Takes the leads and the loss out of a reading of S21.

    The through cancels in their sum, and with it its errors: those of the device's own sweeps are left.
    """
    known, offset = calibration["frequency"], calibration["loss"] - calibration["through"]
    weights = interpolation(known, frequencies)
    everywhere = np.full(len(frequencies), calibration["repeatability"])
    terms = (
        term("path loss", everywhere / np.sqrt(calibration["connections"]), shared_by=0),
        term("interpolation", straight_line_limit(known, offset, frequencies), limit=True),
        # The run that applies it has made the connection once more.
        term("connectors", everywhere, shared_by=0),
        # The echoes at both ends of the path, then and now.
        term("mismatch", np.full(len(frequencies), 2 * calibration.get("echo", 0.0))),
    )
    noise = Uncertainty((term("path loss", calibration["noise"]),)).mapped(weights)
    return Correction(weights @ offset, noise + Uncertainty(terms))


def interpolation(known: Array, wanted: Array) -> sparse.csr_array:
    """Linear. A frequency that is known depends on no neighbour, which may be NaN."""
    place = np.interp(wanted, known, np.arange(len(known)))
    nearest = place.round().astype(int)
    place = np.where(np.abs(known[nearest] - wanted) <= _SAME * wanted, nearest, place)
    columns = np.concatenate([np.floor(place), np.ceil(place)]).astype(int)
    weights, rows = np.concatenate([1 - place % 1, place % 1]), np.tile(np.arange(len(wanted)), 2)
    return sparse.csr_array((weights, (rows, columns)), shape=(len(wanted), len(known)))


def straight_line_limit(known: Array, values: Array, wanted: Array) -> Array:
    """The limit of a straight line's error: twice what the curvature nearby gives.

    By Newton's form of the interpolating parabola, that error is f[x0, x1, x2] (x - x0) (x - x1), where the first
    factor is the second divided difference.
    """
    known, values = known[np.isfinite(values)], values[np.isfinite(values)]
    if len(known) < 2:
        return np.zeros(len(wanted))
    slopes = np.diff(values) / np.diff(known)
    # Two points show no curvature, so allow for as much as their slope.
    curvature = np.abs(np.diff(slopes) / (known[2:] - known[:-2]) if len(known) > 2 else slopes / np.diff(known) / 2)
    at_knots = np.pad(curvature, 1, mode="edge")
    left = np.clip(np.searchsorted(known, wanted) - 1, 0, len(known) - 2)
    spans = np.abs((wanted - known[left]) * (known[left + 1] - wanted))
    return np.asarray(2 * np.maximum(at_knots[left], at_knots[left + 1]) * spans)
