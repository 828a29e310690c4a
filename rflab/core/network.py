"""S-matrices to the dataset of kind "network", and back.

Its axes are `parameter` ("S21"; "S10_11" where a port is beyond nine) and `frequency`. Its quantities are `s`,
`z0` (of the receiving port), `level_db`, `phase`, and for reflections `return_loss`, `vswr` and `impedance`.
The uncertainty of a complex column describes each of its two parts. Waves are Kurokawa's power waves.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rflab.core.arrays import DB_PER_NEPER, Array, to_db
from rflab.core.dataset import Dataset
from rflab.core.errors import InputError
from rflab.core.grid import Axis, Cells, Computed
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


def _all_parameters(ports: int) -> list[str]:
    return [parameter_name(receiving, driven) for driven in range(ports) for receiving in range(ports)]


def _vswr(s: Array) -> Array:
    """(1 + |S|) / (1 - |S|), which means nothing once as much comes back as went in."""
    size = np.abs(s)
    return np.where(size < 1, (1 + size) / (1 - size), np.nan)


def _impedance(s: Array, z0: Array) -> Array:
    """From S = (Z - Z0*) / (Z + Z0), the reflection of power waves."""
    return np.where(s != 1, (z0.conj() + z0 * s) / (1 - s), np.nan)


#: Each quantity from the S-parameter and the reference impedance.
_QUANTITIES: dict[str, Callable[[Array, Array], Array]] = {
    "s": lambda s, z0: s,
    "z0": lambda s, z0: z0,
    "level_db": lambda s, z0: to_db(s),
    "phase": lambda s, z0: np.angle(s, deg=True),
    "return_loss": lambda s, z0: -to_db(s),
    "vswr": lambda s, z0: _vswr(s),
    "impedance": _impedance,
}
_ONLY_OF_REFLECTIONS = ("return_loss", "vswr", "impedance")


def _quantity(name: str, s: Array, z0: Array, reflects: Array) -> Array:
    with np.errstate(all="ignore"):
        values = _QUANTITIES[name](s, z0)
    return np.where(reflects, values, np.nan) if name in _ONLY_OF_REFLECTIONS else values


def network_on_grid(s: Array, frequencies: Array, z0: Array) -> Dataset:
    """As `network_dataset` with every parameter and no uncertainty, but a column is made only when it is asked for.

    It keeps the complex arrays `s` and `z0`, shaped as in `Network`, so they must not be changed afterwards.
    """
    names = _all_parameters(s.shape[1])
    receiving, driven = np.array([ports_of(name) for name in names]).T

    def compute(name: str, cells: Cells) -> Array:
        to_port, from_port = receiving[cells.outer], driven[cells.outer]
        return _quantity(name, s[cells.inner, to_port, from_port], z0[cells.inner, to_port], to_port == from_port)

    grid = Cells.whole((len(names), len(frequencies)))
    columns: dict[str, Any] = {
        "parameter": Axis(grid, np.array(names), is_outer=True),
        "frequency": Axis(grid, frequencies, is_outer=False),
    }
    columns |= {name: Computed(grid, partial(compute, name)) for name in _QUANTITIES}
    return Dataset("network", ("parameter", "frequency"), columns, dict(UNITS))


def network_dataset(
    s: Array,
    frequencies: ArrayLike,
    z0: ArrayLike = 50.0,
    parameters: Sequence[str] | None = None,
    spreads: Mapping[str, Spread] | None = None,
) -> Dataset:
    """The rows of `parameters`, by default all of them: S11, S21, ... `z0` broadcasts to (frequency, port)."""
    count, ports = s.shape[:2]
    names = list(parameters or _all_parameters(ports))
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
    columns = {"parameter": parameter, "frequency": frequency}
    columns |= {name: _quantity(name, s, z0, reflects) for name in _QUANTITIES}
    size = np.abs(s)
    with np.errstate(all="ignore"):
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
