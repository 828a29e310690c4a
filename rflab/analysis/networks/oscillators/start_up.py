"""The reflections of an oscillator's two halves, to the resonator's Q and the gain round the loop.

Near one resonance a reflection runs round a circle. In Kajfez's form, which allows for the coupling loop's reactance,

    S = (a t + b) / (c t + 1),      t = f/f1 - f1/f

for any f1 nearby. Multiplied out, that is linear in a, b and c, which least squares finds. Its pole t = -1/c has the
real part of the resonance f0, and the imaginary part (f0/f1 + f1/f0) / (2 Q_loaded). A circle of diameter d, against
the reflection a/c far from resonance, has the coupling k = d / (2 - d), and Q_unloaded = Q_loaded (1 + k).

Oscillation starts where the two reflections' phases add up to zero, if the product of their sizes is above one there.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rflab.analysis.uncertainty.slopes import derivative
from rflab.core.arrays import Array, to_db
from rflab.core.dataset import Dataset
from rflab.core.uncertainty import Term, Uncertainty

UNITS = {"frequency": "Hz", "unloaded_q": "", "loaded_q": "", "coupling": "", "start_frequency": "Hz"}
UNITS |= {"loop_gain": "", "active_reflection": "", "start_margin": "dB"}
_LEAST_POINTS = 9
#: The largest turn of the loop's phase between two frequencies that is interpolated, in radians.
_MOST_TURN = 0.5
#: The rms distance from a circle, as a part of its diameter, beyond which a dip is no single resonance.
_MOST_MISFIT = 0.02
#: The part of each error by which the reflections are moved to find its effect.
_NUDGE = 0.01
#: The rows of the two halves' reflections.
_ACTIVE, _RESONATOR = 0, 1


class Unresolved(Exception):
    """Says why a sweep gives no figures."""


class _Circle(NamedTuple):
    a: complex
    b: complex
    c: complex

    def at(self, t: Array) -> Array:
        return np.asarray((self.a * t + self.b) / (self.c * t + 1))

    @property
    def far_from_resonance(self) -> complex:
        return self.a / self.c


class Loop:
    """One setting of the magnet. `active` and `resonator` are "network" datasets of S11."""

    def __init__(self, active: Dataset, resonator: Dataset, least_reflection: float) -> None:
        self._frequencies, self._least = active["frequency"], least_reflection
        self._halves, self._s = (active, resonator), np.array([active["s"], resonator["s"]])
        self._band, self._centre = self._resonance()
        ratio = self._frequencies[self._band] / self._centre
        #: The circle's t at each frequency of the band.
        self._detuning = ratio - 1 / ratio
        self._check_circle()
        self._crossing = self._phase_zero()
        self.figures = self._figures(self._s)

    def _resonance(self) -> tuple[Array, float]:
        """The rows that absorb over a third of the way from the least to the most, and the frequency of the most."""
        absorbed = 1 - np.abs(self._s[_RESONATOR]) ** 2
        peak = int(absorbed.argmax())
        outside = np.flatnonzero(absorbed < (absorbed[peak] + 2 * absorbed.min()) / 3)
        below, above = outside[outside < peak], outside[outside > peak]
        if not (len(below) and len(above)):
            raise Unresolved("the sweep holds no whole resonance; widen frequencies")
        band = np.arange(below[-1] + 1, above[0])
        if len(band) < _LEAST_POINTS:
            raise Unresolved(f"no resonance spans {_LEAST_POINTS} frequencies; take more, or sweep where it lies")
        return band, float(self._frequencies[peak])

    def _check_circle(self) -> None:
        circle = self._circle(self._s)
        misfit = np.abs(circle.at(self._detuning) - self._s[_RESONATOR, self._band])
        diameter = abs(circle.b - circle.far_from_resonance)
        # A passive resonance turns clockwise, which puts the pole above the real axis.
        if np.sqrt(np.mean(misfit**2)) > _MOST_MISFIT * diameter or circle.c.imag <= 0:
            raise Unresolved("the dip is no single resonance; calibrate at the resonator, and look for other modes")

    def _phase_zero(self) -> int | None:
        """Of the places where the phases add up to zero, that with the most gain. None if there is none."""
        loop = self._s.prod(axis=0)
        phase = np.angle(loop)
        rows = np.flatnonzero(((phase[:-1] > 0) != (phase[1:] > 0)) & (np.abs(np.diff(phase)) < np.pi))
        if not len(rows):
            return None
        row = int(rows[np.argmax(np.abs(loop[rows]))])
        if abs(phase[row + 1] - phase[row]) > _MOST_TURN:
            raise Unresolved("the loop's phase turns too far between two frequencies; take more")
        return row

    def _circle(self, s: Array) -> _Circle:
        t, reflection = self._detuning, s[_RESONATOR, self._band]
        return _Circle(*np.linalg.lstsq(np.column_stack([t, np.ones(len(t)), -t * reflection]), reflection)[0])

    def _figures(self, s: Array) -> Array:
        """In the order of UNITS."""
        circle = self._circle(s)
        pole = -1 / circle.c
        # f0/f1, from t = ratio - 1/ratio.
        ratio = pole.real / 2 + np.sqrt(1 + pole.real**2 / 4)
        loaded = (ratio + 1 / ratio) / (2 * pole.imag)
        diameter = abs(circle.at(np.array(pole.real)) / circle.far_from_resonance - 1)
        coupling = diameter / (2 - diameter)
        return np.array([self._centre * ratio, loaded * (1 + coupling), loaded, coupling, *self._start(s)])

    def _start(self, s: Array) -> list[float]:
        """The last four of UNITS, interpolated to where the loop's phase is zero."""
        if self._crossing is None:
            return [np.nan] * 4
        rows = [self._crossing, self._crossing + 1]
        loop = s[:, rows].prod(axis=0)
        before, after = np.angle(loop)
        weights = np.array([after, -before]) / (after - before)
        active = weights @ np.abs(s[_ACTIVE, rows])
        return [weights @ self._frequencies[rows], weights @ np.abs(loop), active, float(to_db(active / self._least))]

    def effects(self) -> dict[str, Array]:
        """For each source, a row for each of its independent errors and a column for each figure."""

        def moved(error: Array, change: float) -> Array:
            return self._figures(self._s + change * error)

        found: dict[str, list[Array]] = {}
        for source, error in self._errors():
            # The real and the imaginary part of an error are independent, and of one size.
            for part in (error, 1j * error):
                found.setdefault(source, []).append(np.nan_to_num(derivative(partial(moved, part), _NUDGE)))
        return {source: np.array(rows) for source, rows in found.items()}

    def _errors(self) -> Iterator[tuple[str, Array]]:
        """Noise is new at each frequency. The rest act like a port's directivity, tracking and match."""
        budgets = [half.errors("s").budget() for half in self._halves]
        used = set(self._band.tolist()) | (set() if self._crossing is None else {self._crossing, self._crossing + 1})
        # Those three change a reflection S in proportion to 1, S and S^2.
        shapes = np.array([self._s**power for power in range(3)])
        shapes /= np.linalg.norm(shapes, axis=0)
        for source in budgets[0]:
            size = np.array([budget[source] for budget in budgets])
            if source.endswith("noise"):
                for half in (_ACTIVE, _RESONATOR):
                    for row in sorted(used):
                        alone = np.zeros(size.shape)
                        alone[half, row] = size[half, row]
                        yield source, alone
            else:
                # Each half has a connection of its own, but both were read by one port.
                reached = np.eye(2) if source == "connectors" else np.ones((1, 2))
                for halves in reached:
                    yield from ((source, shape * size * halves[:, None]) for shape in shapes)


def loop_table(loops: list[Loop]) -> Dataset:
    """A row for each setting. They share the analyser's errors, but for its noise and the connections."""
    figures, effects = np.reshape([loop.figures for loop in loops], (-1, len(UNITS))), [e.effects() for e in loops]

    def spread(source: str, column: int) -> Term:
        rows = [each[source][None, :, column] for each in effects]
        own = source.endswith("noise") or source == "connectors"
        return Term(source, sparse.csr_array(sparse.block_diag(rows) if own else np.vstack(rows)))

    sources = list(effects[0]) if loops else []
    errors = {name: Uncertainty(tuple(spread(source, i) for source in sources)) for i, name in enumerate(UNITS)}
    return Dataset("table", ("frequency",), dict(zip(UNITS, figures.T, strict=True)), dict(UNITS), errors)
