"""An analyser's calibration, as a vna-calibration run stores it and a later sweep applies it."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from rflab.core.arrays import Array

#: Frequencies this close, relatively, are the same one.
_SAME = 1e-9


class AnalyserCalibration(NamedTuple):
    """Its fields are the keys of a vna-calibration's stored values. `twelve_term.py` gives the arrays' shapes."""

    method: str
    frequency: Array
    terms: Array
    #: The standards, as the kit defines them.
    defined: Array
    #: The mean square of each reading's error.
    noise: Array
    #: Shaped (reading, driven port): whether the method took it.
    taken: Array
    #: How far the open, the short, the load and the through may lie from their definitions.
    tolerances: list[float]
    #: The standard deviation of the level from one connection to the next, in dB.
    repeatability: float
    #: Of `noise`.
    dof: float
    #: In dBm. None if it was left as it was set.
    power: float | None

    @classmethod
    def thaw(cls, values: Mapping[str, Any]) -> Self:
        return cls(*(values[name] for name in cls._fields))

    def freeze(self) -> dict[str, Any]:
        """For a `Result.calibration`."""
        return self._asdict()

    def at(self, frequencies: Array) -> Self:
        """At its nearest frequency to each of these.

        Nothing is interpolated: behind a few metres of lead, the terms can turn a whole circle between two points.
        """
        nearest = np.interp(frequencies, self.frequency, np.arange(len(self.frequency))).round().astype(int)
        return self._replace(
            frequency=self.frequency[nearest],
            terms=self.terms[..., nearest],
            defined=self.defined[..., nearest],
            noise=self.noise[..., nearest],
        )

    def lacks(self, frequencies: Array) -> Array:
        """Those of these frequencies that it does not have."""
        return np.asarray(frequencies[np.abs(self.at(frequencies).frequency - frequencies) > _SAME * frequencies])
