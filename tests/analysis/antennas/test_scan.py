"""The parts of a scan's reduction, each against a library's own way to the same figure."""

import numpy as np
import pytest
from scipy.optimize import minimize

from rflab.analysis.antennas.patterns.field_slopes import FieldSlopes
from rflab.analysis.antennas.patterns.stated_errors import stated_errors
from rflab.analysis.antennas.patterns.sweep_noise import sweep_noise
from rflab.core.dataset import Dataset
from rflab.core.grid import BLOCK_ROWS, Cells
from rflab.core.uncertainty import Uncertainty, term


def complex_noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize("x", [[0, 1], [0, 1, 3], [5, -2, 0.5, 4, 9, 1]])
def test_slopes_are_numpys_on_each_line(x):
    x, order = np.array(x, dtype=float), np.argsort(x)
    field = complex_noise(1, 2 * len(x) + 1, 3)
    slopes = FieldSlopes(field, ["a"] * len(x) + ["b"] * len(x) + ["alone"], np.array([*x, *x, 0]))
    found = slopes.at(Cells.whole(field.shape))
    for stops in (order, order + len(x)):
        expected = np.gradient(field[stops], x[order], axis=0, edge_order=min(len(x) - 1, 2)) / field[stops]
        np.testing.assert_allclose(found[stops], expected)
    assert not found[-1].any()
    np.testing.assert_allclose(slopes.at(Cells(np.array([1, 0]), np.array([2, 1]))), found[[1, 0], [2, 1]])


def test_the_noise_is_the_likeliest_floor_and_growth():
    signal = np.geomspace(1e-3, 1, 200)[:, None, None]
    stops = signal + np.sqrt(1e-8 + 1e-5 * signal**2) * complex_noise(2, 200, 4, 1)
    power, scatter = np.abs(stops.mean(axis=1)) ** 2, stops.var(axis=1, ddof=1) / 2

    def variance(logarithms):
        return np.exp(logarithms[0]) + np.exp(logarithms[1]) * power

    best = minimize(lambda p: np.sum(np.log(variance(p)) + scatter / variance(p)), np.log([1e-8, 1e-5])).x
    np.testing.assert_allclose(sweep_noise(list(stops), power).relative, np.sqrt(variance(best) / 4 / power), rtol=1e-4)


def test_an_error_that_two_angles_share_is_no_noise_even_if_each_fills_a_block():
    angle = np.repeat([0.0, 1.0], BLOCK_ROWS)
    ones = np.ones(len(angle))
    errors = Uncertainty((term("noise", 3 * ones), term("aim", 4 * ones, angle), term("drift", 12 * ones, 0)))
    found = stated_errors(Dataset("pattern", ("angle",), {"angle": angle, "level_db": ones}, {}, {"level_db": errors}))
    assert np.all(found.noise == 5) and np.all(found.whole == 13)
