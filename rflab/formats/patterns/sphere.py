"""A solver's far field over theta and phi, as cuts."""

import math
from dataclasses import dataclass

import numpy as np

from rflab.core.arrays import Array, wrap_degrees
from rflab.core.dataset import Dataset, Metric
from rflab.formats.patterns.number_lines import cut_columns, pattern_of
from rflab.formats.reading import Source


@dataclass(frozen=True)
class Block:
    """One table of a solver's output."""

    line: int
    frequency: float
    theta: Array
    phi: Array
    level: Array
    #: The metric that the highest level is, if the levels are in dBi.
    figure: str = ""


def sphere_of(source: Source, blocks: list[Block]) -> Dataset:
    source.assume("the solver's +x is boresight and +z is up, so the azimuth is -phi and the elevation is 90 - theta")
    source.assume("phi grows anticlockwise seen from above, and the azimuth clockwise")
    parts = []
    seen: dict[tuple[str, str], list[dict[float, float]]] = {}
    for block in blocks:
        _check_grid(source, block)
        part = _columns(source, block)
        if suffix := _variant(part, seen, repr(block.frequency)):
            source.warn(f"line {block.line}: other levels for directions given before, so these cuts end in '{suffix}'")
            part["cut"] = np.char.add(part["cut"], f" {suffix}")
        parts.append(part)
    _state_peaks(source, blocks)
    return pattern_of(parts)


def _check_grid(source: Source, block: Block) -> None:
    thetas, phis = len(np.unique(block.theta)), len(np.unique(block.phi))
    # The second half of a polar cut may leave out the poles, which the first half has.
    halves = phis == 2 and math.isclose(np.ptp(block.phi), 180)
    missing = thetas * phis - len(np.unique(block.theta + 1j * block.phi))
    if missing > (2 if halves else 0):
        raise source.error(
            f"this table lacks {missing} of its {thetas} by {phis} directions, so it is cut short or damaged; "
            "export it again",
            block.line,
        )


def _columns(source: Source, block: Block) -> dict[str, Array]:
    theta = wrap_degrees(block.theta)
    # A negative theta lies in the opposite half-plane.
    azimuth = np.round(np.where(theta < 0, 180, 0) - block.phi, 9) % 360
    if np.ptp(block.theta) == 0 and np.ptp(block.phi) > 0:
        name = "horizontal" if abs(theta[0]) == 90 else f"theta={abs(theta[0]):g}"
        source.assume(f"the cut '{name}' runs over phi, and its angle is the azimuth")
        part = cut_columns(name, block.frequency, azimuth, block.level)
    else:
        source.assume("each phi is a cut, and its angle is theta")
        phis, places = np.unique(block.phi, return_inverse=True)
        part = cut_columns("", block.frequency, block.theta + 0.0, block.level)
        part["cut"] = np.array([f"phi={phi + 0.0:g}" for phi in phis])[places]
    return part | {"azimuth": azimuth, "elevation": np.round(90 - np.abs(theta), 9)}


def _variant(part: dict[str, Array], seen: dict[tuple[str, str], list[dict[float, float]]], frequency: str) -> str:
    """Tells apart tables that disagree, as after a change of ground or feed, so that they are never averaged."""
    rows = list(zip(part["cut"].tolist(), part["angle"].tolist(), part["level_db"].tolist(), strict=True))

    def held(cut: str, variant: int) -> dict[float, float]:
        tables = seen.setdefault((cut, frequency), [])
        tables.extend({} for _ in range(variant + 1 - len(tables)))
        return tables[variant]

    variant = 0
    while any(abs(held(cut, variant).get(angle, level) - level) > 0.015 for cut, angle, level in rows):
        variant += 1
    for cut, angle, level in rows:
        held(cut, variant)[angle] = level
    return f"#{variant + 1}" if variant else ""


def _state_peaks(source: Source, blocks: list[Block]) -> None:
    peaks: dict[tuple[str, float | None], float] = {}
    for block in blocks:
        if block.figure:
            key = (block.figure, None if math.isnan(block.frequency) else block.frequency)
            peaks[key] = max(peaks.get(key, -math.inf), float(block.level.max()))
    for (figure, frequency), peak in peaks.items():
        source.assume(f"the {figure} is the highest among the directions in the file")
        source.metrics.append(Metric(figure, peak, None, "dBi", {"frequency": frequency} if frequency else {}))
