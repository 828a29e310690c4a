import numpy as np
import pytest

from rflab.core.uncertainty import Uncertainty, term


def test_a_shared_error_cancels_in_a_difference_and_an_own_one_does_not():
    errors = Uncertainty((term("gain", [3, 3], 0), term("noise", [1, 1])))
    budget = errors.mapped(np.array([[1.0, -1.0], [1.0, 1.0]])).budget()
    assert budget["gain"] == pytest.approx([0, 6])
    assert budget["noise"] == pytest.approx([2**0.5, 2**0.5])


@pytest.mark.parametrize(
    ("one", "half_width"),
    [(term("normal", [1]), 1.960), (term("few readings", [1], dof=4), 2.776), (term("limit", [1], limit=True), 0.95)],
)
def test_the_interval_follows_the_gum_tables(one, half_width):
    assert Uncertainty((one,)).expanded() == pytest.approx([half_width], abs=2e-3)


def test_the_interval_of_a_mixture_matches_monte_carlo():
    random = np.random.default_rng(1)
    draws = random.uniform(-3, 3, 400_000) + random.normal(0, 1, 400_000)
    errors = Uncertainty((term("limit", [3], limit=True), term("noise", [1])))
    assert errors.expanded()[0] == pytest.approx(np.quantile(np.abs(draws), 0.95), rel=0.005)
