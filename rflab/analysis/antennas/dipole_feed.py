"""From an element's impedance to that of one of its dipoles. After Tomankiewicz and Bem, 1963.

The element Z is a shorted stub of impedance Zs and electrical length s, across n equal branches. Each branch is a line
of impedance Z0 and electrical length t that ends in a dipole:

    Zb = n / (1/Z - 1 / (j Zs tan s)),      Z_dipole = (Zb cos t - j Z0 sin t) / (cos t - j (Zb / Z0) sin t)
"""

from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from rflab.analysis.uncertainty.slopes import derivative
from rflab.core.arrays import SPEED_OF_LIGHT, Array
from rflab.core.dataset import Dataset
from rflab.core.settings import Fraction, Metres, Number, Ohms, Settings
from rflab.core.uncertainty import Uncertainty, term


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

    def dipole(element: Array, **changed: Line) -> Array:
        return dipole_impedance(element, data["frequency"], dipoles, **(lines | changed))

    def with_line_changed(name: str, part: Line, key: str, change: float) -> Array:
        return dipole(element, **{name: part.model_copy(update={key: getattr(part, key) * (1 + change)})})

    element = data["impedance"]
    by_element = derivative(lambda change: dipole(element * (1 + change))) / element
    measured = data.errors("impedance").scaled(np.nan_to_num(np.abs(by_element)))
    limits = [
        (name, derivative(partial(with_line_changed, name, part, key)) * part.tolerance)
        for name, part in lines.items()
        if part
        for key in ("impedance", "length")
    ]
    columns, errors = {}, {}
    for column, part_of in (("dipole_resistance", np.real), ("dipole_reactance", np.imag)):
        columns[column] = part_of(dipole(element))
        terms = tuple(term(name, np.nan_to_num(part_of(limit)), shared_by=0, limit=True) for name, limit in limits)
        errors[column] = measured + Uncertainty(terms)
    units = data.units | dict.fromkeys(columns, "ohm")
    return replace(data, columns=data.columns | columns, units=units, uncertainty=data.uncertainty | errors)
