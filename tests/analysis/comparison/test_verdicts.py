"""No verdict without a signal, and none won by leaving points out."""

from pathlib import Path

import numpy as np
import pytest
import verdicts as drawn
from scipy import sparse
from small_tables import X, exact, formula, noise, readings
from support import example, pattern_bench, pattern_plan

from rflab import InputError
from rflab.analysis.antennas.patterns.model import PatternModel
from rflab.analysis.comparison.compare import compare
from rflab.analysis.modelling.models.table import Table
from rflab.core.dataset import Dataset
from rflab.core.uncertainty import Term, Uncertainty, term


def test_a_pattern_with_the_lead_off_gets_no_verdict_on_either_side(lab, cli):
    dead = lab.run(pattern_plan(step=10), pattern_bench({"parameters": {"gain": -120}}), sim=True)
    sound = lab.run(pattern_plan(step=10), pattern_bench(), sim=True)
    model = lab.add_model(example("pattern", "model"))
    with pytest.raises(InputError, match="not saved, because the run has no signal"):
        lab.compare(dead, model, fit="screen_distance", save=True)
    banded = lab.add_model(example("pattern", "model", tolerances={"screen_distance": "1 mm"}) | {"name": "banded"})
    for other, options in [(model, {}), (model, {"tolerance": 0.1}), (model, {"tolerance": 2}), (banded, {})]:
        found = lab.compare(dead, other, **options)
        assert found.verdict is None and found.withheld.startswith("the run has no signal")
    for quantity in ("field", "db", "phase"):
        assert "the run has no signal" in lab.compare(dead, sound, quantity=quantity).withheld
        found = lab.compare(sound, dead, quantity=quantity)
        assert found.verdict is None and "compared with has no signal" in found.withheld
        assert f"run {dead.id}: {dead.warnings[0]}" in found.warnings
    done = cli("compare", dead.id, "panel-1961", "--diagnose", "--json")
    assert (done.status, done.json["verdict"], done.json["diagnosis"]) == (1, None, None)
    assert "no signal" in done.json["explanation"] and f"run {dead.id}: {dead.warnings[0]}" in done.json["warnings"]


def test_with_nothing_to_judge_by_the_status_is_still_zero(cli):
    Path("a.csv").write_text("angle,level_db\n-10,-6\n0,0\n10,-6\n")
    cli("import", "a.csv")
    done = cli("compare", 1, "run:1", "--json")
    assert (done.status, done.json["verdict"], done.json["withheld"]) == (0, None, None)


def test_a_comparison_repeats_what_its_model_warns_of(lab, monkeypatch):
    run, model = lab.run(pattern_plan(), pattern_bench(), sim=True), lab.add_model(example("pattern", "model"))
    model._inner.warnings = ["its source was corrected"]
    monkeypatch.setattr(PatternModel, "cautions", lambda _, frequency: [f"beware of {len(frequency)} frequencies"])
    warnings = lab.compare(run, model).warnings
    assert "model panel-1961: its source was corrected" in warnings and "beware of 3 frequencies" in warnings


def test_one_dead_frequency_is_not_passed_over():
    def two_cuts(first, second, sigma):
        cuts = [drawn.pattern(field, sigma) for field in (first, second)]
        columns = {name: np.append(cuts[0][name], cuts[1][name]) for name in cuts[0].columns}
        columns["frequency"] = np.repeat([1e9, 2e9], len(first))
        u = np.concatenate([cut.u("level_db") for cut in cuts]) if sigma else None
        errors = {"level_db": Uncertainty((term("noise", u),))} if sigma else {}
        return Dataset("pattern", cuts[0].axes, columns, cuts[0].units, errors)

    truth, random = drawn.true_field(), np.random.default_rng(0)
    run = two_cuts(drawn.noisy(truth, 0.003, random), drawn.noisy(0 * truth, 0.003, random), 0.003)
    found = compare(run, Table.of(two_cuts(truth, truth, 0)))
    assert found.verdict is None and "(horizontal, 2 GHz)" in found.withheld
    assert compare(run, Table.of(two_cuts(np.roll(truth, 3), truth, 0))).verdict == "disagrees"


@pytest.mark.parametrize("quantity", ["db", "phase", "complex"])
def test_a_network_of_noise_gets_no_verdict(quantity):
    dead = drawn.network(drawn.noisy(np.zeros(101), 1e-4, np.random.default_rng(0)), 1e-4)
    sound = drawn.network(drawn.true_transmission(), 1e-4)
    assert compare(dead, Table.of(sound), quantity).withheld.startswith("the run has no signal")
    assert "compared with has no signal" in compare(sound, Table.of(dead), quantity).withheld


def test_readings_of_noise_get_no_verdict_unless_zero_is_what_was_asked():
    dead = readings(1e-6 * noise(8), 1e-6)
    assert all("no signal" in compare(dead, exact(size * X)).withheld for size in (1e-7, 1.0))
    assert "compared with has no signal" in compare(readings(X, 0.01), exact(1e-6 * noise(8), u=1e-6)).withheld
    assert compare(dead, exact(0 * X), tolerance="1 mV").verdict == "agrees"


@pytest.mark.parametrize(
    ("run", "truth"),
    [
        (readings(X, 0.001, shared=0.6), X),
        (readings(X + 5 * noise(8), 8.0, "dB"), X),
        (readings(X, 150.0, "deg"), X),
    ],
)
def test_no_agreement_where_a_quite_different_model_would_agree_too(run, truth):
    model = exact(truth, unit=run.units["y"])
    for tolerance in (None, 20.0):
        found = compare(run, model, tolerance=tolerance)
        assert found.verdict is None and "uncertainty is so large" in found.withheld


def test_a_real_difference_counts_however_uncertain_the_scale_is():
    assert compare(readings(X, 0.001, shared=0.6), exact(X**2)).verdict == "disagrees"


def test_two_negative_voltages_are_not_dropped():
    run = readings(np.where(X > 6, X - 50, X))
    for tolerance in (0.1, 5, "10%", "0.1 V", "1 dB"):
        found = compare(run, exact(X), tolerance=tolerance)
        assert (found.verdict, len(found.residuals)) == ("disagrees", 8)
    assert "at 2 of the 8 points the two sides differ in sign" in compare(run, exact(X), tolerance=0.1).warnings[0]
    assert compare(readings(run["y"], 0.01), exact(X)).verdict == "disagrees"
    # The same where it is the model that goes negative, and where both rightly do.
    assert compare(readings(X), exact(run["y"]), tolerance=0.1).verdict == "disagrees"
    assert compare(readings(1.05 * run["y"]), exact(run["y"]), tolerance=0.1).verdict == "agrees"
    assert compare(readings(X - 1), exact(X - 1), tolerance=0.1).verdict == "agrees"


def test_a_small_value_that_noise_takes_below_zero_is_no_disagreement():
    truth = np.geomspace(0.1, 1000, 20)
    found = [compare(readings(truth + noise(20, seed), 1.0), exact(truth)) for seed in range(30)]
    assert any((each.residuals["measured"] < 0).any() for each in found)
    assert all(each.verdict == "agrees" and len(each.residuals) == 20 for each in found)


def test_a_null_on_one_side_alone_is_a_difference():
    truth = drawn.true_field()
    leaky = np.where(np.abs(drawn.ANGLES) > 120, 0.3, truth)
    for ours, theirs in ((leaky, truth), (truth, leaky)):
        assert compare(drawn.pattern(ours), Table.of(drawn.pattern(theirs)), "db", 1).verdict == "disagrees"
    passing = drawn.true_transmission()
    blocked = drawn.noisy(np.where(np.abs(passing) > 0.5, 0, passing), 1e-6, np.random.default_rng(0))
    for tolerance in (None, 3):
        found = compare(drawn.network(blocked, 1e-6), Table.of(drawn.network(passing)), "db", tolerance)
        assert found.verdict == "disagrees"


def test_a_few_points_do_not_speak_for_many():
    assert "only 3 of the 40" in compare(readings(np.arange(1.0, 41)), exact(X[:3]), tolerance=0.1).withheld
    assert "only 3 of the 8" in compare(readings(np.where(X > 3, np.nan, X)), exact(X), tolerance=0.1).withheld
    assert compare(readings(X), exact(2 * X[:3]), tolerance=0.1).verdict == "disagrees"
    assert compare(readings(X), exact(X[:3]), tolerance=0.1).verdict == "agrees"
    assert compare(readings(np.arange(1.0, 41)), exact(X[:3]), tolerance=0.1, within={"x": "1..3"}).verdict == "agrees"


def test_a_theory_that_fails_at_a_point_does_not_agree():
    found = compare(readings(np.sqrt(np.abs(X - 1.5))), formula("sqrt(x - a)", a=1.5), tolerance=0.1)
    assert found.verdict is None and "no finite value at 1 of" in found.withheld


def test_a_point_with_no_uncertainty_is_not_passed_over():
    found = compare(readings(np.where(X == 4, 40, X), np.where(X == 4, 0, 0.01)), exact(X))
    assert found.verdict is None and "no uncertainty to judge them by" in found.withheld


def test_a_fit_through_every_point_proves_nothing():
    found = compare(readings([3, 7]), formula("a * x + b", a=1.0, b=1.0), tolerance=0.01, free=["a", "b"])
    assert found.parameters["a"].value == pytest.approx(4) and "leaves nothing to test" in found.withheld


@pytest.mark.parametrize("quantity", ["field", "phase"])
def test_the_point_that_both_sides_are_scaled_to_proves_nothing(quantity):
    run, model = (drawn.pattern(drawn.true_field() ** power) for power in (1, 3))
    found = compare(run, Table.of(model), quantity, tolerance=0.1, within={"angle": 0})
    assert found.verdict is None and "both sides are scaled to" in found.withheld


def test_one_wild_point_among_many_good_ones_disagrees():
    truth, error = np.linspace(100, 200, 2000), noise(2000)
    assert compare(readings(truth + error, 1.0), exact(truth)).verdict == "agrees"
    error[700] = 7.0
    found = compare(readings(truth + error, 1.0), exact(truth))
    # Chi-square scatters by sqrt(2 dof), and so sees nothing.
    assert found.consistency.chi_square < 2000 + 2 * np.sqrt(4000)
    assert found.verdict == "disagrees"


@pytest.mark.parametrize("quantity", [0, 1, 2])
@pytest.mark.parametrize("kind", ["pattern", "network"])
def test_nulls_in_the_noise_do_not_reject_a_true_model_nor_hide_a_wrong_one(kind, quantity):
    dataset, truth, quantities = drawn.KINDS[kind]
    assert drawn.drawn_verdicts(kind, quantities[quantity], 0.003, range(15)) == {"agrees": 15}
    run = dataset(drawn.noisy(truth, 0.003, np.random.default_rng(0)), 0.003)
    wrong = truth * np.abs(truth) ** 0.05 * np.exp(0.1j * (1 - np.abs(truth)))
    assert compare(run, Table.of(dataset(wrong)), quantities[quantity]).verdict == "disagrees"


def test_nulls_in_the_noise_do_not_count_against_a_tolerance_in_decibels():
    truth = np.where(np.abs(drawn.true_field()) > 0.05, drawn.true_field(), 0)
    run = drawn.pattern(drawn.noisy(truth, 3e-4, np.random.default_rng(0)), 3e-4)
    assert compare(run, Table.of(drawn.pattern(truth)), tolerance="0.5 dB").verdict == "agrees"
    behind = compare(run, Table.of(drawn.pattern(truth)), tolerance="0.5 dB", within={"angle": "120..170"})
    assert behind.verdict is None and "every point lies in a null" in behind.withheld


def test_two_runs_that_noise_gives_different_peaks_agree():
    truth = np.exp(-((drawn.ANGLES / 150) ** 2)) + 0j
    for seed in range(5):
        random = np.random.default_rng(seed)
        rough, fine = (drawn.pattern(drawn.noisy(truth, sigma, random), sigma) for sigma in (0.02, 1e-4))
        assert np.argmax(rough["level_db"]) != np.argmax(fine["level_db"])
        assert compare(rough, Table.of(fine)).verdict == compare(fine, Table.of(rough)).verdict == "agrees"


@pytest.mark.parametrize("quantity", ["field", "db"])
def test_an_echo_that_is_in_the_budget_does_not_reject_a_true_model(quantity):
    truth = drawn.true_field()
    # The echo is a sum of harmonics of the angle, each with a random complex size, and is 25 dB down in all.
    harmonics = 0.04 * np.exp(1j * np.outer(np.radians(drawn.ANGLES), np.arange(-10, 11))) / np.sqrt(21)
    for seed in range(12):
        random = np.random.default_rng(seed)
        field = drawn.noisy(truth + harmonics @ drawn.noisy(np.zeros(21), 1, random), 1e-4, random)
        run, effect = drawn.pattern(field, 1e-4), np.hstack([harmonics, 1j * harmonics]) / field[:, None]
        run.uncertainty["level_db"] += Uncertainty((Term("echo", sparse.csr_array(8.686 * effect.real)),))
        assert compare(run, Table.of(drawn.pattern(truth)), quantity).verdict == "agrees"
    assert compare(run, Table.of(drawn.pattern(np.roll(truth, 2))), quantity).verdict == "disagrees"


@pytest.mark.parametrize("repeats", [1, 3])
def test_one_noise_divided_by_another_gets_no_verdict_either(lab, repeats):
    """With the source all but off, the analyser's reference receiver is in the noise too."""
    model = lab.add_model(example("pattern", "model"))
    plan = pattern_plan(power=-85, if_bandwidth=1e4, step=5, repeats=repeats, frequencies=2e8)
    for seed in range(1, 9):
        assert "no signal" in lab.compare(lab.run(plan, pattern_bench({"seed": seed}), sim=True), model).withheld
