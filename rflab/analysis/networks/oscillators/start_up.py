"""The reflections of an oscillator's two halves, to the resonator's Q and the gain round the loop."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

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


class Unresolved(Exception):
    """Says why a sweep gives no figures."""


class Loop:
    """One setting of the magnet. `active` and `resonator` are "network" datasets of S11."""

    def __init__(self, active: Dataset, resonator: Dataset, least_reflection: float) -> None:
        self._frequencies, self._least = active["frequency"], least_reflection
        self._halves, self._s = (active, resonator), np.array([active["s"], resonator["s"]])
        self._band, self._centre = self._resonance()
        self._check_circle()
        self._crossing = self._phase_zero()
        self.figures = self._figures(self._s)

    def _resonance(self) -> tuple[Array, float]:
        absorbed = 1 - np.abs(self._s[1]) ** 2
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
        a, b, c, t = self._circle(self._s[1])
        misfit = np.abs((a * t + b) / (c * t + 1) - self._s[1, self._band])
        if np.sqrt(np.mean(misfit**2)) > _MOST_MISFIT * abs(b - a / c) or c.imag <= 0:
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

    def _circle(self, reflection: Array) -> tuple[complex, complex, complex, Array]:
        """Kajfez's form, (a t + b)/(c t + 1), which allows for the coupling loop's reactance."""
        ratio, s = self._frequencies[self._band] / self._centre, reflection[self._band]
        t = ratio - 1 / ratio
        a, b, c = np.linalg.lstsq(np.column_stack([t, np.ones(len(t)), -t * s]), s)[0]
        return a, b, c, t

    def _figures(self, s: Array) -> Array:
        """In the order of UNITS."""
        a, b, c, _ = self._circle(s[1])
        pole = -1 / c
        ratio = pole.real / 2 + np.sqrt(1 + pole.real**2 / 4)
        loaded = (ratio + 1 / ratio) / (2 * pole.imag)
        diameter = abs((a * pole.real + b) / (c * pole.real + 1) / (a / c) - 1)
        coupling = diameter / (2 - diameter)
        return np.array([self._centre * ratio, loaded * (1 + coupling), loaded, coupling, *self._start(s)])

    def _start(self, s: Array) -> list[float]:
        if self._crossing is None:
            return [np.nan] * 4
        rows = [self._crossing, self._crossing + 1]
        loop = s[:, rows].prod(axis=0)
        before, after = np.angle(loop)
        weights = np.array([after, -before]) / (after - before)
        active = weights @ np.abs(s[0, rows])
        return [weights @ self._frequencies[rows], weights @ np.abs(loop), active, float(to_db(active / self._least))]

    def effects(self) -> dict[str, Array]:
        """For each source, a row for each of its independent errors and a column for each figure."""
        found: dict[str, list[Array]] = {}
        for source, change in self._errors():
            for turn in _NUDGE, 1j * _NUDGE:
                moved = self._figures(self._s + turn * change) - self._figures(self._s - turn * change)
                found.setdefault(source, []).append(np.nan_to_num(moved) / (2 * _NUDGE))
        return {source: np.array(rows) for source, rows in found.items()}

    def _errors(self) -> Iterator[tuple[str, Array]]:
        """Noise is new at each frequency. The rest act like a port's directivity, tracking and match."""
        budgets = [half.errors("s").budget() for half in self._halves]
        used = set(self._band.tolist()) | (set() if self._crossing is None else {self._crossing, self._crossing + 1})
        shapes = np.array([self._s**power for power in range(3)])
        shapes /= np.linalg.norm(shapes, axis=0)
        for source in budgets[0]:
            size = np.array([budget[source] for budget in budgets])
            if source.endswith("noise"):
                for half in range(2):
                    for row in sorted(used):
                        alone = np.zeros(size.shape)
                        alone[half, row] = size[half, row]
                        yield source, alone
            else:
                for halves in np.eye(2) if source == "connectors" else np.ones((1, 2)):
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
