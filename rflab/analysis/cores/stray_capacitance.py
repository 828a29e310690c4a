"""The capacitance across a winding, which a bridge cannot tell from the core at any one frequency.

Seen as a parallel circuit, an inductance L with C across it has 1/L_apparent = 1/L - omega^2 C.
So the permeability reads high by about omega^2 L C, and its loss part by twice that.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from rflab.core.arrays import Array
from rflab.core.uncertainty import Uncertainty

#: In farads. A single layer on a small ring has a few picofarads, and a conducting core or more layers add to that.
PLAUSIBLE_CAPACITANCE = 10e-12
#: The chance that a true capacitance is refused for not following its law.
_FALSE_ALARM = 1e-3


class Capacitance(NamedTuple):
    """In farads."""

    value: float
    #: A standard uncertainty, or with `is_limit` the half-width of a rectangular one.
    error: float = 0.0
    is_limit: bool = False


NO_CAPACITANCE = Capacitance(0.0)


class CannotTell(Exception):
    """The data do not determine a capacitance. The message says why."""


def fit_capacitance(
    frequency: Array, flux_density: Array, inverse_inductance: Array, own_u: Array, errors: Uncertainty
) -> Capacitance:
    """The slope of 1/L_apparent against -omega^2, with an intercept for each flux density.

    This takes the core's own parallel inductance not to change with frequency.
    `own_u` is the part of `errors` that is each point's own, and gives the weights.
    """
    levels = flux_density[:, None] == np.unique(flux_density)
    if levels.sum(axis=0).max(initial=0) < 3:
        raise CannotTell("it takes three frequencies at one flux density")
    omega_squared = (2 * np.pi * frequency) ** 2
    # Columns of like size keep the least squares well conditioned.
    scale = omega_squared.max()
    design = np.column_stack([-omega_squared / scale, levels])
    estimator = np.linalg.pinv(design / own_u[:, None]) / own_u
    coefficients = estimator @ inverse_inductance
    chi_square = float(np.sum(((inverse_inductance - design @ coefficients) / own_u) ** 2))
    dof = len(frequency) - len(coefficients)

    value = float(coefficients[0] / scale)
    u = float(errors.mapped(estimator[:1] / scale).standard()[0])
    if chdtrc(dof, chi_square) < _FALSE_ALARM or value < -3 * u:
        raise CannotTell("the inductance does not change with frequency as a capacitance would make it")
    if u > PLAUSIBLE_CAPACITANCE:
        raise CannotTell("the frequencies are too low or too close together")
    return Capacitance(value, u)
