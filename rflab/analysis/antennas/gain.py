"""Gains from the transmission between pairs of antennas, by Friis's formula.

In dB, S21 is the sum of the two realised gains less 20 log10(4 pi R/lambda). A gain is so a weighted sum of levels.

    by substitution     G = G(standard) + S21(test) - S21(standard)
    of three antennas   G(A) = (S21(AB) + S21(CA) - S21(BC) - S21(through) + 20 log10(4 pi R/lambda)) / 2

Those are realised gains. The gain itself is higher by the mismatch loss, -10 log10(1 - |S11|^2).
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rflab.analysis.antennas.patterns.scan import LEAST_SIGNAL, Accuracy, Correction
from rflab.analysis.networks.path_loss import mismatch_u, straight_line_limit
from rflab.analysis.tables.row_metrics import sweep_metrics
from rflab.core.arrays import DB_PER_NEPER, SPEED_OF_LIGHT, Array, to_db
from rflab.core.dataset import Dataset, Result
from rflab.core.uncertainty import Uncertainty, term

#: The antennas on ports 1 and 2. Each takes a turn on port 1, where any analyser can read its reflection.
Pair = tuple[str, str]
SUBSTITUTION = (("standard", "far"), ("test", "far"))
THREE_ANTENNA = (("A", "B"), ("B", "C"), ("C", "A"))
THROUGH = ("through", "through")

_UNITS = {"antenna": "", "frequency": "Hz", "gain": "dBi", "realised_gain": "dBi", "mismatch_loss": "dB"}


class Mounting(NamedTuple):
    #: S21, and S11 if there is a calibration.
    network: Dataset
    #: Since the calibration.
    hours: float

    def parameter(self, name: str) -> Dataset:
        return self.network.take(self.network["parameter"] == name)


class Site(NamedTuple):
    """The distance, and limits: of its error, of the ripple in dB, and of the reflections that were not measured."""

    distance: float
    tolerance: float
    ripple: float
    port_match: float
    antenna_match: float


class Standard(NamedTuple):
    gain: list[tuple[float, float]] | float
    u: float


class _Level(NamedTuple):
    """Decibels at each frequency."""

    value: Array
    errors: Uncertainty


def reduce_gain(
    frequencies: Array,
    mountings: Mapping[Pair, Mounting],
    site: Site,
    accuracy: Accuracy,
    standard: Standard | None,
    cables: Correction | None,
) -> Result:
    """By substitution if there is a `standard`."""
    antennas = ["test"] if standard else [near for near, _ in THREE_ANTENNA]
    columns = {"antenna": np.repeat(antennas, len(frequencies)), "frequency": np.tile(frequencies, len(antennas))}
    if (SUBSTITUTION if standard else THREE_ANTENNA)[-1] not in mountings:
        empty = _dataset(columns | {"realised_gain": np.full(len(columns["antenna"]), np.nan)}, {})
        return Result(empty, warnings=["a gain takes every mounting, and some are still to come; resume the run"])
    link = _Link(frequencies, mountings, site, accuracy)
    realised = link.substituted(standard) if standard else link.of_three(cables)
    levels = {"realised_gain": realised}
    if link.calibrated:
        loss = link.mismatch_loss(antennas)
        gain = _Level(realised.value + loss.value, realised.errors + loss.errors)
        levels = {"gain": gain, **levels, "mismatch_loss": loss}
    clear = np.tile(link.clear(), len(antennas))
    columns |= {name: np.where(clear, level.value, np.nan) for name, level in levels.items()}
    data = _dataset(columns, {name: level.errors for name, level in levels.items()})
    return Result(
        data, sweep_metrics(data, [name for name in levels if name != "mismatch_loss"]), _warnings(data, clear)
    )


def _dataset(columns: dict[str, Array], errors: dict[str, Uncertainty]) -> Dataset:
    return Dataset("gain", ("antenna", "frequency"), columns, {name: _UNITS[name] for name in columns}, errors)


def _warnings(data: Dataset, clear: Array) -> list[str]:
    found = []
    if not clear.all():
        found.append(
            f"{np.sum(~clear)} of {len(clear)} values lie in the noise and have no gain; "
            "check the aim and the polarisation, raise the power or narrow if_bandwidth"
        )
    if "gain" in data and (total := int(np.sum(clear & np.isnan(data["gain"])))):
        found.append(f"at {total} points an antenna reflects nearly everything, so there is no gain; check its lead")
    return found


class _Link:
    """All the mountings. Their rows run over the mountings in order, and within each over the frequencies."""

    def __init__(self, frequencies: Array, mountings: Mapping[Pair, Mounting], site: Site, accuracy: Accuracy) -> None:
        self._frequencies, self._mountings, self._site, self._accuracy = frequencies, mountings, site, accuracy
        self._s21 = [each.parameter("S21") for each in mountings.values()]
        self._s11 = {near: each.parameter("S11") for (near, _), each in mountings.items()}
        self.calibrated = all(len(each) for each in self._s11.values())

    def clear(self) -> Array:
        noise = [each.errors("level_db").budget()["noise"] for each in self._s21]
        # Pure noise scatters as much as it reads; a few sweeps can hide that, so this asks for a wide margin.
        return np.asarray(np.max(noise, axis=0) < DB_PER_NEPER / (2 * LEAST_SIGNAL))

    def substituted(self, standard: Standard) -> _Level:
        # The mounting of the antenna under test, less that of the standard.
        ratio = self._weighted(np.array([[-1.0, 1.0]]))
        ones = np.ones(len(self._frequencies))
        terms = [term("standard", standard.u * ones, shared_by=0)]
        if isinstance(standard.gain, list):
            known, gains = np.transpose(sorted(standard.gain))
            gain = np.interp(self._frequencies, known, gains)
            terms.append(term("standard", straight_line_limit(known, gains, self._frequencies), limit=True))
        else:
            gain = standard.gain * ones
        if self.calibrated:
            loss = self.mismatch_loss(["standard"])
        else:
            # The standard counts as matched, and can only be worse.
            most = -to_db(1 - self._site.antenna_match**2) / 2
            loss = _Level(0 * ones, Uncertainty((term("mismatch", most * ones, shared_by=0, limit=True),)))
        return _Level(ratio.value + gain - loss.value, ratio.errors + Uncertainty(tuple(terms)) + loss.errors)

    def of_three(self, cables: Correction | None) -> _Level:
        # A row for each antenna: half of the two pairs that it is in, less half of the third.
        weights = np.array(
            [[0.5 if antenna in pair else -0.5 for pair in THREE_ANTENNA] for antenna, _ in THREE_ANTENNA]
        )
        if THROUGH in self._mountings:
            weights = np.column_stack([np.full(3, -0.5), weights])
        level = self._weighted(weights, cables.offset if cables else 0.0)
        spreading = to_db(4 * np.pi * self._site.distance * self._frequencies / SPEED_OF_LIGHT)
        rows = np.tile(np.arange(len(spreading)), 3)
        errors = level.errors + (cables.errors.take(rows).scaled(0.5) if cables else Uncertainty())
        return _Level(level.value + spreading[rows] / 2, errors)

    def mismatch_loss(self, antennas: list[str]) -> _Level:
        """-10 log10(1 - |S11|^2), which has no value unless the reflection is clearly below one."""
        parts = [self._s11[antenna] for antenna in antennas]
        size, errors = np.abs(np.concatenate([part["s"] for part in parts])), _stacked(parts, "s")
        u = errors.standard()
        accepted = np.where(size < 1 - LEAST_SIGNAL * u, 1 - size**2, np.nan)
        # For a good match the slope vanishes, and the square of the error is what is left.
        slope = np.nan_to_num(DB_PER_NEPER * np.hypot(size, u) / accepted)
        terms = tuple(replace(each, source="mismatch") for each in errors.scaled(slope).terms)
        return _Level(-DB_PER_NEPER / 2 * np.log(accepted), Uncertainty(terms))

    def _weighted(self, weights: Array, offset: Array | float = 0.0) -> _Level:
        """A sum of the mountings' levels for each row of `weights`."""
        level = np.concatenate([each["level_db"] + offset for each in self._s21])
        matrix = sparse.kron(weights, sparse.eye_array(len(self._frequencies)), format="csr")
        # Noise is new at each frequency, so one column for each row holds all of it.
        terms = tuple(
            each if np.isinf(each.dof) else term(each.source, np.sqrt(each.variance()), dof=each.dof)
            for each in self._errors(level).mapped(matrix).terms
        )
        return _Level(matrix @ level, Uncertainty(terms))

    def _errors(self, level: Array) -> Uncertainty:
        """What the mountings have in common is shared here, so that it cancels as far as it does on the bench."""
        site, swept = self._site, _stacked(self._s21, "level_db")
        mounting, frequency = np.divmod(np.arange(len(level)), len(self._frequencies))
        hours = np.array([each.hours for each in self._mountings.values()])[mounting]
        radiated = np.array([pair != THROUGH for pair in self._mountings])[mounting]
        shares = swept.budget()
        # A sweep by itself cannot know which of these it shares with the others, so they are made anew below.
        remade = ("linearity", "drift", "connectors", "load match")
        terms = [each for each in swept.terms if each.source not in remade]
        terms += [
            term("connectors", shares["connectors"], mounting),
            term("linearity", self._accuracy.linearity * level / 10, shared_by=0, limit=True),
            term("drift", self._accuracy.drift * hours, shared_by=0, limit=True),
            term("distance", radiated * DB_PER_NEPER * site.tolerance / site.distance, mounting, limit=True),
            term("range ripple", radiated * site.ripple, limit=True),
        ]
        # Port 2's echo is the same for as long as the same antenna stays there.
        far = np.unique([name for _, name in self._mountings], return_inverse=True)[1]
        same_far = far[mounting] * len(self._frequencies) + frequency
        if "load match" in shares:
            # The sweep alone had to allow for any reflection at port 2, but a turn on port 1 has measured it.
            ones = np.ones(len(self._frequencies))
            sizes = [np.abs(self._s11[name]["s"]) if name in self._s11 else ones for _, name in self._mountings]
            terms.append(term("mismatch", shares["load match"] * np.concatenate(sizes), same_far))
        if not self.calibrated:
            # Two reflections face each other at each port, or once across the through.
            echo = mismatch_u(site.port_match, np.where(radiated, site.antenna_match, site.port_match))
            terms += [term("mismatch", echo), term("mismatch", echo * radiated, same_far)]
        return Uncertainty(tuple(terms))


def _stacked(parts: list[Dataset], column: str) -> Uncertainty:
    """The errors of equally long columns, put end to end."""
    count, errors = len(parts[0]), Uncertainty()
    for index, part in enumerate(parts):
        errors += part.errors(column).mapped(sparse.eye_array(count * len(parts), count, k=-index * count))
    return errors
