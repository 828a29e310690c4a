"""How fast a core's loss grows with the flux density: the exponent in loss = k B^exponent."""

import numpy as np

from rflab.core.arrays import Array

#: Ferrites lie between about 2 and 3.
TYPICAL_EXPONENT = 2.5
#: An exponent that is more uncertain than this says little more than the typical one.
_USEFUL_U = 0.2


def flux_exponent(flux_density: Array, power: Array, power_u: Array) -> float | None:
    """The slope of ln(power) against ln(flux density), by weighted least squares; None if the points cannot tell."""
    clear = (power > 3 * power_u) & (power_u > 0)
    if clear.sum() < 2:
        return None
    weights = (power[clear] / power_u[clear]) ** 2
    log_flux = np.log(flux_density[clear])
    log_flux -= np.average(log_flux, weights=weights)
    # One over the variance of the slope.
    leverage = weights @ log_flux**2
    if leverage < 1 / _USEFUL_U**2:
        return None
    return float(weights @ (log_flux * np.log(power[clear])) / leverage)
