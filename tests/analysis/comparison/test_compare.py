from pathlib import Path

import numpy as np
import pytest
from support import EXAMPLES, example, pattern_bench, pattern_plan

from rflab import InputError
from rflab.analysis.comparison.compare import compare
from rflab.analysis.cores.models.steinmetz import Steinmetz
from rflab.analysis.uncertainty.chi_square import Weights, consistency
from rflab.core.dataset import Dataset
from rflab.core.uncertainty import Uncertainty, term

PAPER = {"name": "paper", "kind": "table", "parameters": {"file": str(EXAMPLES / "pattern/panel-1961-measured.csv")}}


def table(lab, angles, levels, name="t.csv"):
    Path(name).write_text("angle,level_db\n" + "".join(f"{a},{v}\n" for a, v in zip(angles, levels, strict=True)))
    return lab.import_file(name)


def test_chi_square_matches_the_full_covariance():
    random = np.random.default_rng(1)
    own, shared, error = random.uniform(0.5, 2, (3, 12))
    group = np.arange(12) // 4
    covariance = np.diag(own**2) + np.outer(shared, shared) * (group[:, None] == group)
    whitened = Weights(Uncertainty((term("own", own), term("shared", shared, group)))).whiten(error)
    assert whitened @ whitened == pytest.approx(error @ np.linalg.solve(covariance, error))


@pytest.mark.parametrize("quantity", ["field", "db", "phase"])
def test_without_a_tolerance_the_uncertainty_decides(lab, quantity):
    first, second = (lab.run(pattern_plan(step=10), pattern_bench({"seed": seed}), sim=True) for seed in (1, 2))
    for right in (lab.add_model(PAPER), f"run:{second.id}"):
        comparison = lab.compare(first, right, quantity=quantity)
        assert comparison.verdict == "agrees" and 0.5 < comparison.chi_square / comparison.dof < 1.7
    assert lab.compare(first, lab.add_model(example("pattern", "model")), quantity=quantity).verdict == "disagrees"


def test_a_fit_finds_the_screen_distance_and_saves_only_when_asked(lab, shared):
    run = lab.import_file(shared / "data/published/panel-1961-computed.csv")
    wrong = lab.add_model(example("pattern", "model", parameters={"screen_distance": "25 cm"}))
    fitted = lab.compare(run, wrong, fit="screen_distance", tolerance=0.05)
    distance = fitted.parameters["screen_distance"]
    assert fitted.verdict == "agrees" and distance.value == pytest.approx(0.464, abs=0.003) and distance.u < 0.003
    assert lab.get_model("panel-1961").revision == 1
    assert lab.compare(run, wrong, fit="screen_distance", save=True).saved_revision == 2
    assert lab.get_model("panel-1961").parameters["screen_distance"] == distance.value
    assert lab.get_model("panel-1961", 1).parameters["screen_distance"] == 0.25
    assert [each["revision"] for each in lab._models.comparisons(run.id)] == [1, 1]


def test_a_parameter_that_does_nothing_is_reported(lab):
    run = lab.import_file(PAPER["parameters"]["file"])
    fitted = lab.compare(run, lab.add_model(example("pattern", "model")), fit="dipole_spacing,screen_distance")
    assert fitted.parameters["dipole_spacing"].u is None and fitted.parameters["screen_distance"].u
    assert "cannot determine dipole_spacing" in fitted.warnings[0]
    with pytest.raises(InputError, match="'dipoles' cannot be fitted"):
        lab.compare(run, "panel-1961", fit="dipoles")


def test_the_real_yagi_pair(lab, shared):
    measured, model = (lab.import_file(shared / f"data/patterns/yagi_{name}.csv") for name in ("measured", "model"))
    assert [run.metric("beamwidth").value for run in (measured, model)] == pytest.approx([58.239, 57.182], abs=0.001)
    assert lab.compare(measured, model).rms_error == pytest.approx(0.053, abs=0.0006)
    assert lab.replay(measured).identical


def test_a_table_is_interpolated_and_never_extrapolated(lab):
    run = table(lab, [-40, -10, 0, 10, 350, 170], [-9, -2.4988, 0, -2.4988, -2.4988, -30])
    comparison = lab.compare(run, table(lab, [-20, 0, 20], [-16.0206, -10, -16.0206]))
    assert comparison.points == 4 and comparison.max_error < 1e-5
    assert "2 of 6 points lie outside" in comparison.warnings[0]


def test_where_selects_rows_or_states_a_missing_frequency(lab):
    model = lab.add_model(example("pattern", "model"))
    run = lab.import_file(PAPER["parameters"]["file"])
    assert lab.compare(run, model, where={"frequency": "200 MHz", "angle": "-30..30"}).points == 7
    with pytest.raises(InputError, match="the run has 175 MHz, 200 MHz, 225 MHz"):
        lab.compare(run, model, where={"frequency": 200})
    bare = table(lab, [-30, 0, 30], [-2.6, 0, -2.6])
    with pytest.raises(InputError, match="needs the frequency"):
        lab.compare(bare, model)
    assert lab.compare(bare, model, where={"frequency": "200 MHz"}).max_error < 0.03
    assert "outside the model's range" in lab.compare(bare, model, where={"frequency": "300 MHz"}).warnings[0]


def test_a_table_model_keeps_its_values_when_the_file_is_gone(lab):
    table(lab, [-20, 0, 20], [-6.0206, 0, -6.0206])
    lab.add_model({"name": "kept", "kind": "table", "parameters": {"file": "t.csv"}})
    Path("t.csv").unlink()
    assert lab.get_model("kept").evaluate(angle=[10, 20])["field"] == pytest.approx([0.75, 0.5])


def test_a_model_that_cannot_follow_the_data_still_passes_through_them():
    frequency, flux = (axis.ravel() for axis in np.meshgrid([1e5, 2e5, 5e5, 1e6], [0.015, 0.03, 0.05]))
    loss = 700 * frequency * flux**2.55 + 2.6e-4 * (frequency * flux) ** 2
    shared = term("gain", loss * 0.05 * np.log(frequency / 2e4) * (1 + 20 * flux), 0)
    columns = {"frequency": frequency, "flux_density": flux, "loss": loss}
    errors = {"loss": Uncertainty((shared, term("noise", loss * 1e-4)))}
    data = Dataset(
        "core-loss", tuple(columns)[:2], columns, {"frequency": "Hz", "flux_density": "T", "loss": "W/m^3"}, errors
    )
    outcome = compare(data, Steinmetz(k=1, alpha=1.5, beta=2.5), free=["k", "alpha", "beta"])
    assert outcome.verdict == "disagrees" and np.all(
        np.abs(outcome.residuals["error"]) < outcome.residuals.u95("error")
    )


def test_a_run_is_kept_as_a_table_and_differently_named_cuts_can_be_paired(cli):
    Path("a.csv").write_text("angle,plane,level_db\n-10,E,-6.0206\n0,E,0\n-10,H,-20\n0,H,0\n")
    Path("b.csv").write_text("angle,plane,level_db\n-10,one,-20\n0,one,0\n-10,two,-40\n0,two,0\n")
    assert [cli("import", name).status for name in ("a.csv", "b.csv")] == [0, 0]
    assert cli("compare", 1, "run:2", "--where", "cut=E,one", "--json").json["max_error"] == pytest.approx(0.4)
    assert cli("model", "add", "run:1", "--name", "kept").status == 0
    assert cli("compare", 1, "kept", "--json").json["max_error"] < 1e-12
    cli("export", 1, "h.csv", "--where", "cut=H")
    assert len(Path("h.csv").read_text().splitlines()) == 3


def test_many_shared_errors_with_few_readings_each_do_not_excuse_a_gross_one():
    effects = np.random.default_rng(1).normal(size=(12, 9))
    weights = Weights(Uncertainty(tuple(term("noise", effect, 0, dof=4) for effect in effects)))
    assert 30 < weights.dof < 60
    assert consistency(5 * effects.T @ np.ones(12), weights, 0).probability < 1e-3


def test_choosing_angles_does_not_move_the_peak(lab):
    run = lab.import_file(PAPER["parameters"]["file"])
    wrong = lab.add_model(example("pattern", "model", parameters={"screen_distance": "25 cm"}))
    whole, one = (lab.compare(run, wrong, tolerance=0.1, where=where) for where in ({}, {"angle": 60}))
    assert one.verdict == "disagrees" and one.warnings == []
    assert np.array_equal(one.residuals["error"], whole.residuals["error"][whole.residuals["angle"] == 60])


def test_a_cut_that_misses_the_beam_has_no_peak_angle_and_says_where_it_was_scaled(lab):
    run = lab.run(pattern_plan(start=40, step=10), pattern_bench(), sim=True)
    assert run.metric("peak_angle", frequency=2e8).value is None
    assert "highest at its end, -40 deg" in lab.compare(run, lab.add_model(PAPER)).warnings[0]
