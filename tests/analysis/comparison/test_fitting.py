"""Fits that the data cannot support, and error bars after a fit."""

import numpy as np
import pytest
from small_tables import X, exact, formula, noise, readings
from support import example, pattern_bench, pattern_plan

from rflab.analysis.comparison.compare import compare
from rflab.core.uncertainty import Uncertainty, term
from rflab.reports.comparison_plot import comparison_figure


def test_a_fit_that_runs_away_says_so_and_is_no_worse_than_its_start(lab):
    run = lab.run(pattern_plan(start=-175, stop=175, step=7), pattern_bench(), sim=True)
    model = lab.add_model(example("pattern", "model"))
    fitted = lab.compare(run, model, fit="screen_distance,dipole_length")
    assert any("cannot determine screen_distance" in warning for warning in fitted.warnings)
    assert fitted.rms_error <= lab.compare(run, model).rms_error


def test_a_shrunken_pattern_gains_no_back_lobe(lab):
    run = lab.run(pattern_plan(start=-150, stop=150), pattern_bench(), sim=True)
    found = lab.compare(run, lab.add_model(example("pattern", "model", parameters={"screen_distance": 1e-14})))
    assert found.residuals["computed"][np.abs(found.residuals["angle"]) > 90].max() < 1e-12


def test_weights_do_not_make_a_fit_of_a_wrong_model_worse_than_its_start():
    # The weights would blame a step of -5 on an offset of 1 that most points share, and follow the other few.
    stepped = np.arange(40) >= 10
    run = readings(-5 * stepped + 0.1 * noise(40))
    run.uncertainty["y"] = Uncertainty((term("noise", np.full(40, 1e-3)), term("offset", 1.0 * stepped, 0)))
    found = compare(run, formula("a + 0 * x", a=-3.5), free=["a"])
    assert found.verdict == "disagrees" and "same weight" in found.warnings[0]
    assert found.parameters["a"].value == pytest.approx(run["y"].mean())


def test_a_fit_still_follows_its_surest_points():
    run = readings([-3.4, -3.6, 1, -1, 1, -1, 1, -1], np.where(X < 3, 1e-3, 5.0))
    found = compare(run, formula("a + 0 * x", a=-0.9), free=["a"])
    assert found.verdict == "disagrees" and found.parameters["a"].value == pytest.approx(-3.5, abs=0.05)


def test_a_fit_mends_a_model_that_starts_with_the_wrong_sign_at_some_points():
    for u in (None, 0.01):
        found = compare(readings(2 * X + 1, u), formula("a * x + b", a=2.0, b=-3.0), tolerance=0.01, free=["a", "b"])
        assert found.verdict == "agrees" and found.parameters["b"].value == pytest.approx(1, abs=1e-4)


def reaching_zero(outcome):
    """The share of the intervals, as drawn, that hold zero."""
    corners = comparison_figure(outcome, "").axes[1].collections[0].get_paths()[0].vertices
    ends = [corners[corners[:, 0] == x, 1] for x in outcome.residuals["x"]]
    return np.mean([each.min() <= 0 <= each.max() for each in ends])


@pytest.mark.parametrize("free", [[], ["a"]])
def test_bars_agree_with_chi_square_whatever_the_points_share(free):
    x = np.arange(1.0, 41.0)
    good = 1.04 * x * (1 + 1e-3 * noise(40))
    rippled = good / 1.04 * (1 + 0.02 * (-1) ** x)
    sound, faulty = (
        compare(readings(y, 1e-3 * y, shared=0.05), formula("a * x", a=1.0), free=free) for y in (good, rippled)
    )
    assert sound.verdict == "agrees" and reaching_zero(sound) >= 0.9
    assert faulty.verdict == "disagrees" and reaching_zero(faulty) == 0


def test_bars_after_a_fit_are_those_of_a_residual():
    # What is left after taking the mean of n values has the variance (1 - 1/n) u^2, and none of a common scale.
    run = readings(X * (1 + 1e-4 * noise(8)), 1e-4 * X, shared=0.01)
    assert compare(run, formula("a * x", a=1.0), free=["a"]).bars().half_width == pytest.approx(
        1.96e-4 * np.sqrt(7 / 8), rel=0.01
    )
    assert compare(run, exact(X)).bars().half_width == pytest.approx(0.0196, rel=0.01)
