"""What lies between an analyser's receivers and the ends of its leads."""

import numpy as np

from rflab.core.arrays import Array

#: The limits of directivity, source match, load match, the two trackings' departure from one, and isolation.
_LIMITS = np.array([0.03, 0.05, 0.05, 0.06, 0.06, 3e-6])


def within_circle(draws: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Complex numbers, evenly spread over the unit disc."""
    return np.asarray(np.sqrt(draws.uniform(size=shape)) * np.exp(2j * np.pi * draws.uniform(size=shape)))


class ErrorTerms:
    """Six for each direction. Each is an echo from its own distance, and grows toward its limit with frequency."""

    def __init__(self, traits: np.random.Generator, scale: float) -> None:
        self._sizes = scale * _LIMITS * within_circle(traits, (2, 6))
        self._delays = traits.uniform(0.3e-9, 2e-9, (2, 6))

    def seen(self, s: Array, frequencies: Array, receiving: int, driven: int) -> Array:
        """One ratio as the receivers get it, from the waves that bounce between the ports and the device."""
        turning = np.exp(-2j * np.pi * np.outer(self._delays[driven], frequencies))
        terms = self._sizes[driven][:, None] * turning * (0.8 + 0.2 * frequencies / (frequencies + 1e9))
        directivity, source, load, reflection, transmission, isolation = terms
        near, far = driven, 1 - driven
        onward = s[:, far, near] / (1 - s[:, far, far] * load)
        back = s[:, near, near] + s[:, near, far] * load * onward
        incident = 1 / (1 - source * back)
        if receiving == driven:
            return np.asarray(directivity + (1 + reflection) * incident * back)
        return np.asarray(isolation + (1 + transmission) * incident * onward)
