"""Figures that rest on a pattern's highest level, with 0.5 dB of noise on every sample."""

import numpy as np
import pytest

from rflab.analysis.antennas.patterns.result import cross_polar_metrics
from rflab.analysis.kinds.metrics import metrics_of
from rflab.core.dataset import Dataset

ANGLES = np.arange(-180.0, 180)
#: An upright short dipole: round in one cut and a cosine in the other. Its directivity is 1.5.
ROUND, COSINE = np.zeros(360), 20 * np.log10(np.abs(np.cos(np.radians(ANGLES))))


def noisy(seed, **cuts):
    level = np.concatenate(list(cuts.values())) + np.random.default_rng(seed).normal(0, 0.5, 360 * len(cuts))
    names = np.repeat([name.replace("_", " ") for name in cuts], 360)
    columns = {"cut": names, "frequency": np.full(len(names), 1e9), "angle": np.tile(ANGLES, len(cuts))}
    return Dataset("pattern", tuple(columns), columns | {"level_db": level}, {})


@pytest.mark.parametrize("seed", range(3))
def test_noise_does_not_raise_the_directivity(seed):
    # From the highest samples it would be more than 2 dB too high.
    (found,) = (m for m in metrics_of(noisy(seed, horizontal=ROUND, vertical=COSINE)) if m.name == "directivity")
    assert abs(found.value - 10 * np.log10(1.5)) < min(0.4, 2 * found.u)


@pytest.mark.parametrize("seed", range(3))
def test_nor_the_cross_polar_level(seed):
    data = noisy(seed, horizontal=8 * COSINE, horizontal_cross=ROUND - 20)
    (found,) = cross_polar_metrics(data, metrics_of(data))
    assert abs(found.value + 20) < min(0.4, 2.5 * found.u)
