"""Numerical slopes, against those of calculus."""

import numpy as np
import pytest

from rflab.analysis.uncertainty.slopes import derivative, derivatives, jacobian, slope
from rflab.core.dataset import Dataset

X = np.array([0.0, 0.5, 1.0, 2.0])


def line_from_0_to_1(x):
    return np.where((x >= 0) & (x <= 1), 3 * x, np.nan)


def test_a_complex_function_has_its_analytic_slope():
    assert derivative(lambda change: np.exp(1j * (X + change))) == pytest.approx(1j * np.exp(1j * X), rel=1e-8)


def test_a_slope_is_one_sided_where_the_function_ends_and_unknown_beyond():
    assert derivative(lambda change: line_from_0_to_1(X + change)) == pytest.approx([3, 3, 3, np.nan], nan_ok=True)


def test_a_forward_slope_never_steps_down_and_evaluates_once():
    changes = []

    def moved(change):
        changes.append(change)
        return (2 + change) ** 2

    assert derivative(moved, 1e-6, forward_from=4.0) == pytest.approx(4, rel=1e-6)
    assert changes == [1e-6]


def test_named_results_share_their_evaluations():
    changes = []

    def moved(change):
        changes.append(change)
        return {"square": (X + change) ** 2, "line": line_from_0_to_1(X + change), "twin": line_from_0_to_1(X + change)}

    found = derivatives(moved)
    assert len(changes) == 3
    assert found["square"] == pytest.approx(2 * X)
    assert found["line"] == pytest.approx([3, 3, 3, np.nan], nan_ok=True)
    assert derivatives(moved, 1e-7, forward_from=moved(0))["square"] == pytest.approx(2 * X, abs=1e-6)


@pytest.mark.parametrize("forward", [False, True])
def test_a_jacobian_has_a_column_for_each_input(forward):
    def parabola(p):
        return p[0] * (X - p[1]) ** 2

    at = np.array([2.0, 3.0])
    found = jacobian(parabola, at, 1e-6, forward_from=parabola(at) if forward else None)
    assert found == pytest.approx(np.column_stack([(X - 3) ** 2, -4 * (X - 3)]), rel=1e-5)


def test_along_a_column_the_step_suits_each_row_and_no_function_means_no_slope():
    frequency = np.array([0.0, 1e-3, 1e9, 3e9])
    at = Dataset("table", ("frequency",), {"frequency": frequency}, {"frequency": "Hz"})
    found = slope(lambda data: np.where(data["frequency"] < 2e9, data["frequency"] ** 2, np.nan), at, "frequency")
    assert found == pytest.approx([0, 2e-3, 2e9, 0])
