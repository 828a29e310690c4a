"""How the errors of a calibration's standards reach what is computed from it.

The error terms t were solved from readings r = expected(t, d) of standards that were defined as d. To first order,

    a change dr in the readings moves the terms by           dt = (dr/dt)^-1 dr
    a standard that differs by dd from its definition reads  dr = (dr/dd) dd off what was assumed

Every formula here is analytic in its complex inputs, so one small real step gives a whole derivative.
"""

from collections.abc import Callable

import numpy as np

from rflab.analysis.networks.analyser_calibration import AnalyserCalibration
from rflab.analysis.networks.spreads import along, combined, of_any_phase
from rflab.analysis.networks.twelve_term import (
    LOAD,
    OPEN,
    PORTS,
    SHORT,
    TERMS,
    THROUGH_REFLECTION,
    THROUGH_TRANSMISSION,
    expected,
)
from rflab.analysis.uncertainty.slopes import derivative_by_cell
from rflab.core.arrays import DB_PER_NEPER, Array
from rflab.core.network import Spread

#: What each of the kit's tolerances is of, in their order.
_TOLERANCED = (OPEN, SHORT, LOAD, THROUGH_TRANSMISSION)
_REFLECTIONS = (OPEN, SHORT, LOAD, THROUGH_REFLECTION)


class StandardErrors:
    """What the standards and their readings do to `outcome`: a function of the terms, with frequency its last axis."""

    def __init__(self, calibration: AnalyserCalibration, outcome: Callable[[Array], Array]) -> None:
        self._calibration = calibration
        terms, each_term = calibration.terms, range(len(TERMS))

        def readings(moved_terms: Array) -> Array:
            return expected(moved_terms, calibration.defined)

        # A port's readings depend on its own terms alone, so one step serves both ports.
        readings_by_term = np.array([derivative_by_cell(readings, terms, term) for term in each_term])
        # From (term, reading, port, frequency) to a matrix for each port and frequency, whose inverse is dt/dr.
        terms_by_reading = np.linalg.inv(readings_by_term.transpose(2, 3, 1, 0))
        by_term = {cell: derivative_by_cell(outcome, terms, cell) for cell in np.ndindex(len(TERMS), len(PORTS))}
        #: The outcome's slope against each reading that was taken, by the chain rule.
        self._by_reading = {
            (reading, port): sum(by_term[term, port] * terms_by_reading[port, :, term, reading] for term in each_term)
            for reading, port in np.argwhere(calibration.taken).tolist()
        }

    def effect_of_readings(self, change: Array) -> Array:
        """`change` is shaped as the readings are."""
        return np.asarray(sum(slope * change[cell] for cell, slope in self._by_reading.items()))

    def spreads(self) -> dict[str, Spread]:
        return {"calibration noise": self._noise(), "kit": self._kit(), "connectors": self._connectors()}

    def _noise(self) -> Spread:
        rms = np.sqrt(self._calibration.noise)
        return of_any_phase((slope * rms[cell] for cell, slope in self._by_reading.items()), self._calibration.dof)

    def _kit(self) -> Spread:
        """One standard serves both ports. It lies anywhere in a circle, whose rms radius is its tolerance / sqrt(2)."""
        tolerances = zip(_TOLERANCED, self._calibration.tolerances, strict=True)
        return of_any_phase(self._by_standard(standard) * limit / np.sqrt(2) for standard, limit in tolerances)

    def _connectors(self) -> Spread:
        """Each connection adds a small reflection of its own, and that of the through changes its level too."""
        nepers = self._calibration.repeatability / DB_PER_NEPER
        connections = [(standard, port) for standard in _REFLECTIONS for port in PORTS]
        reflections = of_any_phase(self._by_standard(cell) * nepers / np.sqrt(2) for cell in connections)
        return combined(reflections, along(self._by_standard(THROUGH_TRANSMISSION) * nepers))

    def _by_standard(self, cell: int | tuple[int, int]) -> Array:
        """The outcome's slope against a standard's true value: at both ports, or at one."""

        def readings(standards: Array) -> Array:
            return expected(self._calibration.terms, standards)

        return self.effect_of_readings(derivative_by_cell(readings, self._calibration.defined, cell))
