"""Uncertain numbers, against GTC, which is independent of them."""

import doctest
import math

import GTC
import numpy as np
import pytest

from rflab.analysis.uncertainty import numbers, slopes, sources
from rflab.analysis.uncertainty.numbers import Uncertain
from rflab.analysis.uncertainty.sources import Sources

#: Each takes the module that has the functions, and three positive numbers.
FORMULAS = {
    "sums": lambda m, a, b, c: 2 - a + (b - 3) - (-c) + (1 + a),
    "products": lambda m, a, b, c: 3 * a * b / c / 2 + 5 / a,
    "powers": lambda m, a, b, c: (a / b) ** 2.5 + (b - 20) ** 2 + c**-1,
    "functions": lambda m, a, b, c: m.exp(a / 5) * m.log(b) - m.log10(c) / m.sqrt(a * c),
    "with NumPy's numbers": lambda m, a, b, c: (
        np.float64(2) * a + (np.float64(1) - b) / np.float64(3) + np.int64(4) / c
    ),
}


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)
@pytest.mark.parametrize("seed", range(5))
def test_a_formula_has_the_value_and_the_signed_effects_that_gtc_gives(formula, seed):
    random = np.random.default_rng(seed)
    values, effects = random.uniform(0.5, 9, 3).tolist(), random.normal(0, 0.01, (3, 4)).tolist()
    errors = {key: GTC.ureal(0, 1) for key in "wxyz"}
    ours = [Uncertain(value, dict(zip(errors, row, strict=True))) for value, row in zip(values, effects, strict=True)]
    theirs = [each.value + sum(effect * errors[key] for key, effect in each.effects.items()) for each in ours]
    found, expected = formula(numbers, *ours), formula(GTC, *theirs)
    assert (found.value, found.u) == pytest.approx((expected.x, expected.u), rel=1e-12)
    assert found.effects == pytest.approx({key: GTC.rp.u_component(expected, errors[key]) for key in errors}, rel=1e-11)


def test_an_uncertain_number_cannot_lose_its_errors_unseen():
    for slip in (float, math.sqrt, np.sqrt, lambda x: x < 1):
        with pytest.raises(TypeError):
            slip(Uncertain(2.0, {"noise": 0.1}))


def test_a_column_has_the_correlations_and_the_interval_that_gtc_gives():
    made = Sources()
    ours = [made.error("gain", 0.02, dof=5), *(made.error("noise", 0.03, key, dof=9) for key in "ab")]
    theirs = [GTC.ureal(0, 0.02, 5), GTC.ureal(0, 0.03, 9), GTC.ureal(0, 0.03, 9)]

    def readings(gain, first, second):
        return [(2 + first) * (1 + gain), (3 + second) * (1 + gain)]

    errors, expected = made.errors(readings(*ours)), readings(*theirs)
    assert errors.standard() == pytest.approx([each.u for each in expected])
    assert errors.mapped(np.array([[1.0, -1.0]])).standard() == pytest.approx([(expected[0] - expected[1]).u])
    assert errors.expanded() == pytest.approx([GTC.rp.k_factor(each.df) * each.u for each in expected], rel=1e-4)


def test_the_parameters_of_a_fit_keep_their_covariance():
    covariance = np.array([[4.0, -1.5], [-1.5, 1.0]])
    a, b = Sources().correlated("fit", "line", np.array([10.0, 20.0]), covariance, 8)
    assert (a.value, b.value, a.u, b.u, (a + b).u) == pytest.approx((10, 20, 2, 1, math.sqrt(4 + 1 - 3)))


def test_an_error_that_a_calibration_shares_with_a_later_run_cancels_there():
    earlier = Sources()
    scale = 5 * (1 + earlier.error("meter", 0.03, "gain", limit=True)) + earlier.error("noise", 0.1, "then", dof=4)
    stored = earlier.freeze(scale)
    # Released calibrations have this layout.
    assert stored == {
        "value": 5.0,
        "effects": {
            "meter: gain": ["meter", True, math.inf, pytest.approx(0.15 / math.sqrt(3))],
            "noise: then": ["noise", False, 4, 0.1],
        },
    }
    later = Sources()
    reading = 10 * (1 + later.error("meter", 0.03, "gain", limit=True))
    metric = later.metric("ratio", reading / later.thaw(stored), "")
    assert (metric.value, metric.u, metric.budget["noise"]) == pytest.approx((2, 0.04, 0.04))


def test_an_exact_number_has_no_uncertainty_and_a_strangers_error_is_refused():
    made = Sources()
    data = made.dataset("table", 1, {"x": "", "y": ""}, [(1, 2 + made.error("noise", 0.5)), (2, math.nan)])
    assert data.u("x") is None
    assert data.u("y").tolist() == [0.5, 0]
    assert made.metric("exact", 1 + made.error("none", 0.0), "").u is None
    with pytest.raises(ValueError, match="another reduction"):
        made.metric("stray", Sources().error("gain", 0.1), "")


@pytest.mark.parametrize("module", [numbers, slopes, sources])
def test_the_examples_in_the_docstrings_run(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed
