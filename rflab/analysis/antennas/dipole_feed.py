"""From an element's impedance to that of one of its dipoles. After Tomankiewicz and Bem, 1963."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.dataset import Dataset
from rflab.core.settings import Fraction, Metres, Number, Ohms, Settings
from rflab.core.uncertainty import Uncertainty, term

_STEP = 1e-4


class Line(Settings):
    """A lossless line."""

    impedance: Ohms
    length: Metres
    velocity_factor: Annotated[Number, Field(gt=0, le=1)] = 1.0
    tolerance: Fraction = 0.01
    """The limit of the relative error of its impedance, and of its electrical length."""

    def angle(self, frequency: Array) -> Array:
        return np.asarray(2 * np.pi * frequency * self.length / (self.velocity_factor * SPEED_OF_LIGHT))


def dipole_impedance(element: Array, frequency: Array, dipoles: int, balun: Line | None, line: Line | None) -> Array:
    """Subtract the balun's shorted stub, share the rest among the dipoles, and remove the line to one."""
    stub = 1 / (1j * balun.impedance * np.tan(balun.angle(frequency))) if balun else 0.0
    branch = dipoles / (1 / element - stub)
    if not line:
        return np.asarray(branch)
    cos, sin = np.cos(line.angle(frequency)), np.sin(line.angle(frequency))
    return np.asarray((branch * cos - 1j * line.impedance * sin) / (cos - 1j * branch / line.impedance * sin))


def with_dipole(data: Dataset, dipoles: int, balun: Line | None, line: Line | None) -> Dataset:
    """A one-port network, with the columns `dipole_resistance` and `dipole_reactance` added."""
    lines = {"balun": balun, "line": line}

    def dipole(scale: float = 1.0, **changed: Line) -> Array:
        return dipole_impedance(data["impedance"] * scale, data["frequency"], dipoles, **(lines | changed))

    def effect(name: str, part: Line, key: str) -> Array:
        up, down = (part.model_copy(update={key: getattr(part, key) * (1 + step)}) for step in (_STEP, -_STEP))
        return np.asarray((dipole(1.0, **{name: up}) - dipole(1.0, **{name: down})) / (2 * _STEP) * part.tolerance)

    slope = (dipole(1 + _STEP) - dipole(1 - _STEP)) / (2 * _STEP * data["impedance"])
    measured = data.errors("impedance").scaled(np.nan_to_num(np.abs(slope)))
    effects = [
        (name, effect(name, part, key)) for name, part in lines.items() if part for key in ("impedance", "length")
    ]
    columns, errors = {}, {}
    for column, turn in (("dipole_resistance", 1.0), ("dipole_reactance", -1j)):
        columns[column] = np.real(turn * dipole())
        terms = tuple(term(name, np.nan_to_num(np.real(turn * each)), 0, limit=True) for name, each in effects)
        errors[column] = measured + Uncertainty(terms)
    units = data.units | dict.fromkeys(columns, "ohm")
    return replace(data, columns=data.columns | columns, units=units, uncertainty=data.uncertainty | errors)
