"""S-matrices to the dataset of kind "network", and back.

Its axes are `parameter` ("S21"; "S10_11" where a port is beyond nine) and `frequency`. Its quantities are `s`,
`z0` (of the receiving port), `level_db`, `phase`, and for reflections `return_loss`, `vswr` and `impedance`.
The uncertainty of a complex column describes each of its two parts. Waves are Kurokawa's power waves.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rflab.core.arrays import DB_PER_NEPER, Array, to_db
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.uncertainty import Uncertainty, term

UNITS = {"parameter": "", "frequency": "Hz", "s": "", "z0": "ohm", "level_db": "dB", "phase": "deg"}
UNITS |= {"return_loss": "dB", "vswr": "", "impedance": "ohm"}
_NAME = re.compile(r"S([1-9])([1-9])|S([1-9]\d*)_([1-9]\d*)")


class Network(NamedTuple):
    frequencies: Array
    #: Shaped (frequency, receiving port, driven port). NaN where it is not known.
    s: Array
    #: Shaped (frequency, port).
    z0: Array


class Spread(NamedTuple):
    """What one source of error e does to each element of an S-matrix."""

    #: The mean of |e|^2.
    power: Array
    #: The mean of e^2, which is zero if every direction in the complex plane is as likely.
    skew: Array | float = 0.0
    dof: float = math.inf


def parameter_name(receiving: int, driven: int) -> str:
    """Ports count from 0 here, as in an array: (1, 0) is "S21"."""
    return f"S{receiving + 1}{'_' if max(receiving, driven) >= 9 else ''}{driven + 1}"


def ports_of(name: str) -> tuple[int, int]:
    """The inverse of `parameter_name`."""
    if not (match := _NAME.fullmatch(name)):
        raise InputError(f"'{name}' is no S-parameter; write it like S21, or S10_11 beyond nine ports")
    receiving, driven = (int(port) - 1 for port in match.groups() if port)
    return receiving, driven


def is_reflection(name: str) -> bool:
    return len(set(ports_of(name))) == 1


def network_dataset(
    s: Array,
    frequencies: ArrayLike,
    z0: ArrayLike = 50.0,
    parameters: Sequence[str] | None = None,
    spreads: Mapping[str, Spread] | None = None,
) -> Dataset:
    """The rows of `parameters`, by default all of them: S11, S21, ... `z0` broadcasts to (frequency, port)."""
    count, ports = s.shape[:2]
    names = list(parameters or (parameter_name(i, j) for j in range(ports) for i in range(ports)))
    receiving, driven = np.array([ports_of(name) for name in names]).T

    def rows(matrices: ArrayLike) -> Array:
        return np.asarray(np.broadcast_to(matrices, s.shape)[:, receiving, driven].T.ravel())

    references = np.broadcast_to(np.asarray(z0, dtype=complex), (count, ports))[:, :, None]
    return network_rows(
        np.repeat(names, count),
        np.tile(np.asarray(frequencies, dtype=float), len(names)),
        rows(s).astype(complex),
        rows(references),
        {source: Spread(rows(each.power), rows(each.skew), each.dof) for source, each in (spreads or {}).items()},
    )


def network_rows(parameter: Array, frequency: Array, s: Array, z0: Array, spreads: Mapping[str, Spread]) -> Dataset:
    """The same from columns, with a value for each row."""
    reflects = np.isin(parameter, [name for name in np.unique(parameter).tolist() if is_reflection(name)])
    level, size = to_db(s), np.abs(s)
    with np.errstate(all="ignore"):
        # A standing-wave ratio means nothing once as much comes back as went in.
        vswr = np.where(reflects & (size < 1), (1 + size) / (1 - size), np.nan)
        impedance = np.where(reflects & (s != 1), (z0.conj() + z0 * s) / (1 - s), np.nan)
        columns = {"parameter": parameter, "frequency": frequency, "s": s, "z0": z0, "level_db": level}
        columns |= {"phase": np.angle(s, deg=True), "return_loss": np.where(reflects, -level, np.nan)}
        columns |= {"vswr": vswr, "impedance": impedance}
        # A real column changes by the real part of its slope times the change in s.
        slopes = {"s": np.ones(len(s)), "level_db": DB_PER_NEPER / s, "phase": -1j * np.degrees(1.0) / s}
        slopes |= {"return_loss": DB_PER_NEPER / s, "vswr": 2 * size / s / (1 - size) ** 2}
        slopes["impedance"] = 2 * z0.real / (1 - s) ** 2
    errors = {name: _errors(columns[name], slope, spreads) for name, slope in slopes.items() if spreads}
    return Dataset("network", ("parameter", "frequency"), columns, dict(UNITS), errors)


def _errors(column: Array, slope: Array, spreads: Mapping[str, Spread]) -> Uncertainty:
    slope = np.where(np.isfinite(column) & np.isfinite(slope), slope, 0.0)
    terms = []
    for source, spread in spreads.items():
        skew = 0.0 if np.iscomplexobj(column) else np.real(slope**2 * spread.skew)
        variance = np.maximum(np.abs(slope) ** 2 * spread.power + skew, 0.0) / 2
        terms.append(term(source, np.sqrt(np.nan_to_num(variance)), dof=spread.dof))
    return Uncertainty(tuple(terms))


def network_of(data: Dataset) -> Network:
    """The matrices of a "network" dataset, at its frequencies in ascending order."""
    frequencies, at = np.unique(data["frequency"], return_inverse=True)
    receiving, driven = port_columns(data)
    ports = max(receiving.max(), driven.max()) + 1
    s = np.full((len(frequencies), ports, ports), np.nan, dtype=complex)
    z0 = np.full((len(frequencies), ports), np.nan, dtype=complex)
    s[at, receiving, driven], z0[at, receiving] = data["s"], data.columns.get("z0", np.nan)
    return Network(frequencies, s, z0)


def port_columns(data: Dataset) -> Array:
    """The receiving and the driven port of each row, from 0."""
    names, which = np.unique(data["parameter"], return_inverse=True)
    return np.asarray(np.array([ports_of(name) for name in names.tolist()])[which].T)


def renormalised(s: Array, old: ArrayLike, new: ArrayLike) -> Array:
    """The same network against other reference impedances, which broadcast to (frequency, port)."""
    return renormalising(s, old, new)[0]


def renormalising(s: Array, old: ArrayLike, new: ArrayLike) -> tuple[Array, Array, Array]:
    """The new matrices, and L and R such that a small change d in the old ones changes them by L d R.

    From a = (V + Z I) / 2 sqrt(Re Z) and b = (V - Z* I) / 2 sqrt(Re Z), so it holds for an open or a through too.
    """
    was, now = (np.broadcast_to(np.asarray(z, dtype=complex), s.shape[:2])[:, :, None] for z in (old, new))
    eye, scale = np.eye(s.shape[1]), 2 * np.sqrt(was.real * now.real)
    a_by_b, b_by_b = (was - now) / scale, (was + now.conj()) / scale
    right = np.linalg.inv(b_by_b.conj() * eye + a_by_b * s)
    result = (a_by_b.conj() * eye + b_by_b * s) @ right
    return result, b_by_b * eye - result @ (a_by_b * eye), right
