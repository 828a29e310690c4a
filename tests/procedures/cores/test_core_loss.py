import functools
import shutil
from unittest import mock

import loss_coverage
import numpy as np
import pytest
from support import example, merged
from worlds import keeping_benches, run_with_world, true_operating_points

import rflab
from rflab import InputError, InstrumentError
from rflab.simulators.devices.cores import ferrite_core
from rflab.simulators.physics import ferrite

BENCH = example("core-loss", "bench")


def plan(**parameters):
    return example("core-loss", "plan", parameters={"frequencies": "500 kHz", "flux_densities": "30 mT"} | parameters)


@pytest.fixture(scope="module")
def calibrations(tmp_path_factory):
    """A database with a thermistor calibration and a loss calibration, and the world that they were made in."""
    path = tmp_path_factory.mktemp("calibrated") / "rflab.db"
    with rflab.Lab(path) as lab:
        calibration = example("loss-calibration", "plan", parameters={"thermistor_calibration": "latest"})
        _, world = run_with_world(lab, calibration, BENCH)
    return path, world


@pytest.fixture
def calibrated(calibrations, lab):
    shutil.copy(calibrations[0], "rflab.db")
    return lab


def assert_holds(metric, true, within):
    assert metric.value == pytest.approx(true, abs=3 * metric.u) and metric.u < within * true


def test_the_calibrations_find_the_true_thermistor_vessel_and_winding(calibrated, calibrations):
    device, thermistor, run = calibrations[1].device, calibrated.get_run(1), calibrated.get_run(2)
    assert_holds(thermistor.metric("beta_25"), device.beta, 0.003)
    assert_holds(thermistor.metric("resistance_25"), device.thermistor(25), 0.001)
    assert_holds(thermistor.metric("bridge_scale"), device.beta / 298.15**2 / 4, 0.003)
    assert_holds(run.metric("heat_capacity"), device.vessels.sample.capacity, 0.004)
    assert_holds(run.metric("heat_leak"), device.vessels.sample.leak, 0.01)
    assert_holds(run.metric("thermistor_lag"), 3.0, 0.01)
    assert_holds(run.metric("winding_resistance", frequency=1e5), 0.15, 0.04)
    assert abs(run.metric("nonlinearity").value) < 0.01 and run.warnings == thermistor.warnings == []
    assert calibrated.replay(1).identical and calibrated.replay(2).identical


def test_loss_and_flux_density_hold_the_truth_and_the_level_comes_from_below(calibrated):
    run, world = run_with_world(calibrated, plan(frequencies=[1e5, 1e6], flux_densities=[0.015, 0.05]), BENCH)
    true = true_operating_points(calibrated, run, world)
    for name, values in (("power", [t.core_loss for t in true]), ("flux_density", [t.flux_density for t in true])):
        assert np.all(np.abs(run.data[name] - values) < 3 * run.data.u(name))
    assert run.data["loss"] == pytest.approx(run.data["power"] / 34.2e-9, rel=0.002)
    assert run.data["flux_density"] == pytest.approx([0.015, 0.05] * 2, rel=0.006)
    assert max(o.flux_density for _, o in world.device.history) < 1.004 * max(t.flux_density for t in true)
    assert run.data["duration"][0] > 2 * run.data["duration"][3]
    budget = run.metric("power", frequency=1e6, flux_density=0.05).budget
    assert {"noise", "room", "heater power", "calibration fit"} <= set(budget) and "thermistor" not in budget
    assert run.warnings == [] and [each["run"] for each in run.calibrations] == [2]
    calibrated.export(run, "run.rflab")
    assert rflab.Lab("empty.db").replay("run.rflab").identical


def test_heat_left_from_a_large_point_does_not_spoil_a_small_one(calibrated):
    with mock.patch(
        "rflab.procedures.cores.core_loss.CoreLoss.steps", lambda _: [(1e6, 0.05), (1e6, 0.049), (1e5, 0.015)]
    ):
        run, world = run_with_world(calibrated, plan(uncertainty="5 uW", relative_uncertainty=0), BENCH)
    assert world.device.vessels.sample.oil - world.device.vessels.twin.oil > 0.4
    assert run.data["power"][2] == pytest.approx(true_operating_points(calibrated, run, world)[2].core_loss, abs=40e-6)


def test_accuracy_time_and_coverage_in_a_few_worlds(lab):
    points = np.concatenate([loss_coverage.loss_in_world(lab, seed) for seed in range(2)])
    assert loss_coverage.allowed_error_used(points) <= 1 and loss_coverage.coverage(points) >= 0.75
    assert points["seconds"][points["true"] > 2.5e-3].mean() <= 180


def test_blanks_bring_the_slow_noise_of_a_rough_room_into_every_budget(lab):
    points = loss_coverage.loss_in_world(lab, seed=0, condition="both")
    assert np.all(np.abs(points["error"]) < 3 * points["u"]) and not points["warnings"].any()
    assert loss_coverage.coverage(points, "u95_without_slow_noise") < loss_coverage.coverage(points)

    calibration, run = lab.get_run(1), lab.get_run(2)
    budget = run.metric("power", frequency=1e5, flux_density=0.015).budget
    assert budget["slow noise"] > 2 * budget["noise"]
    assert all(term.dof < 40 for term in run.data.errors("loss").terms if term.source == "slow noise")
    assert calibration.metric("slow_noise").value > 30e-6 and calibration.warnings == []
    # The calibration's own curves were taken in the same room.
    budget = calibration.metric("winding_resistance", frequency=1e5).budget
    assert budget["slow noise"] > 2 * budget["noise"]
    assert lab.replay(run).identical


def test_each_blank_adds_its_time_at_the_end(lab):
    short = {"powers": "50 mW", "frequencies": "1 MHz", "heating_time": 30, "blank_time": 120}
    plans = [example("loss-calibration", "plan", parameters=short | {"blanks": blanks}) for blanks in (0, 2)]
    without, _ = run_with_world(lab, plans[0], BENCH)
    run, world = run_with_world(lab, plans[1], BENCH)
    assert (without.points, run.points) == (2, 4)
    assert run.bench_seconds - without.bench_seconds == pytest.approx(240, abs=2)
    assert world.device.history[-1][0] < run.bench_seconds - 240


@pytest.mark.parametrize(
    ("blanks", "told"),
    [(0, "does not cover slow noise"), (1, "outlasts the calibration's blanks")],
)
def test_a_loss_says_when_the_blanks_fall_short(lab, blanks, told):
    short = {"powers": "50 mW", "frequencies": "1 MHz", "heating_time": 30, "blanks": blanks, "blank_time": 120}
    lab.run(example("loss-calibration", "plan", parameters=short), BENCH, sim=True)
    run = lab.run(plan(), BENCH, sim=True)
    assert len(run.data) == 1 and [told in warning for warning in run.warnings] == [True]


@pytest.mark.parametrize(
    ("parameters", "told"),
    [({"blank_time": "400 s"}, "at least 420 s"), ({"blanks": -1}, "blanks"), ({"blanks": 1.5}, "blanks")],
)
def test_blanks_that_cannot_serve_are_refused(lab, parameters, told):
    with pytest.raises(InputError, match=told):
        lab.run(example("loss-calibration", "plan", parameters=parameters), BENCH, sim=True)


def test_the_loss_has_one_uncertainty_as_measured_and_a_wider_one_at_its_flux_density(calibrated, cli):
    run = calibrated.run(plan(frequencies=1e6, flux_densities=[0.03, 0.05]), BENCH, sim=True)
    data = run.data
    exponent = np.log(ferrite.loss_density(1e6, 0.05) / ferrite.loss_density(1e6, 0.03)) / np.log(0.05 / 0.03)
    as_measured = data.u("loss") / data["loss"]
    at_flux_density = np.hypot(as_measured, exponent * data.u("flux_density") / data["flux_density"])
    assert np.all(as_measured < 0.01) and np.all(at_flux_density > 0.02) and run.assumptions == []
    assert data["loss_uncertainty_at_flux_density"] / data["loss"] == pytest.approx(at_flux_density, rel=0.02)

    measured, stated = (run.metric(name, flux_density=0.05) for name in ("loss", "loss_at_flux_density"))
    assert measured.u / measured.value == pytest.approx(as_measured[1])
    assert stated.u / stated.value == pytest.approx(at_flux_density[1], rel=0.02)
    assert stated.value == pytest.approx(measured.value * (0.05 / data["flux_density"][1]) ** exponent, rel=1e-4)
    assert "loss_at_flux_density" in cli("show", run.id).out

    # Counted twice, the flux density's share would make this 41 % larger.
    law = {"name": "law", "kind": "steinmetz", "parameters": {"k": 1, "alpha": 1.5, "beta": exponent}}
    compared = calibrated.compare(run, calibrated.add_model(law))
    assert compared.residuals.u("error") == pytest.approx(at_flux_density, rel=0.02)


def test_one_flux_density_cannot_tell_the_exponent_so_a_typical_one_is_named(calibrated):
    run = calibrated.run(plan(), BENCH, sim=True)
    stated, data = run.metric("loss_at_flux_density"), run.data
    assert "to the power 2.5" in run.assumptions[0]
    flux_share = 2.5 * data.u("flux_density")[0] / data["flux_density"][0]
    assert stated.budget["oscilloscope"] / stated.value == pytest.approx(flux_share, rel=0.02)


def test_the_copper_loss_is_taken_off_once_where_it_outweighs_the_cores(lab, monkeypatch):
    monkeypatch.setattr(ferrite, "copper_resistance", lambda frequency: 50.0)
    # The simulator remembers its operating points, which were found with thicker wire.
    monkeypatch.setattr(ferrite_core, "_operate", functools.cache(ferrite.operate))
    short = {"powers": "20 mW", "frequencies": "100 kHz", "winding_current": "25 mA", "heating_time": 60, "blanks": 0}
    lab.run(example("loss-calibration", "plan", parameters=short), BENCH, sim=True)
    run, world = run_with_world(lab, plan(frequencies=1e5, flux_densities=0.05), BENCH)
    (true,) = true_operating_points(lab, run, world)
    assert true.copper_loss > true.core_loss
    assert run.data["copper_loss"] == pytest.approx([true.copper_loss], rel=0.02)
    assert run.data["power"] == pytest.approx([true.core_loss], rel=0.1)
    assert run.data["flux_density"] > 1.1 * true.flux_density and "the flux density reads high" in run.warnings[0]


def test_an_excitation_that_has_drifted_since_the_calibration_is_within_the_uncertainty(calibrated, monkeypatch):
    monkeypatch.setattr(ferrite_core, "_EXCITATION", 1.04)
    bench = merged(BENCH, {"instruments": {"calorimeter": {"excitation_stability": "5 %"}}})
    run, world = run_with_world(calibrated, plan(frequencies=1e6, flux_densities=0.05), bench)
    power, (true,) = run.metric("power"), true_operating_points(calibrated, run, world)
    assert power.value / true.core_loss == pytest.approx(1.04, abs=0.01)
    assert abs(power.value - true.core_loss) < run.data.u95("power")[0]
    assert power.budget["excitation"] / power.value == pytest.approx(0.05 / np.sqrt(3), rel=0.01)


def test_stray_capacitance_does_not_change_the_heat(calibrated):
    bench = merged(BENCH, {"simulation": {"parameters": {"winding_capacitance": "100 pF"}}})
    run, world = run_with_world(calibrated, plan(frequencies=1e6), bench)
    (true,) = true_operating_points(calibrated, run, world)
    assert_holds(run.metric("power"), true.core_loss, 0.01)


def test_an_old_calibration_or_one_from_another_bench_draws_a_warning(calibrated):
    with mock.patch("rflab.lab.runs.stored_run.timestamp", lambda: "2099-01-01T00:00:00+00:00"):
        run = calibrated.run(plan(), merged(BENCH, {"simulation": {"seed": 2}}), sim=True)
    assert "days old" in run.warnings[0] and "from another bench" in run.warnings[1]


def test_a_real_bench_never_takes_a_simulated_calibration(calibrated):
    with pytest.raises(InputError, match="needs a loss-calibration first"):
        calibrated.run(plan(), BENCH)
    with pytest.raises(InputError, match="run 2 is simulated"):
        calibrated.run(plan(calibration=2), BENCH)
    with pytest.raises(InputError, match="run 1 .* is no complete loss-calibration"):
        calibrated.run(plan(calibration=1), BENCH, sim=True)


def test_a_flux_density_plainly_out_of_reach_is_refused_at_once(calibrated):
    with pytest.raises(InputError, match="200 mT at 500 kHz is out of the generator's reach"):
        calibrated.run(plan(flux_densities="200 mT"), BENCH, sim=True)


def test_one_that_proves_out_of_reach_is_flagged_and_gives_no_value(calibrated):
    bench = merged(BENCH, {"instruments": {"function_generator": {"max_voltage": "0.95 V"}}})
    run, world = run_with_world(calibrated, plan(frequencies=1e5, flux_densities=[0.03, 0.05]), bench)
    assert len(run.data) == 1 and "50 mT at 100 kHz was not measured: it needs about" in run.warnings[0]
    assert world.drive is None


def test_a_declared_amplifier_reaches_further(calibrated):
    bench = merged(BENCH, {"instruments": {"function_generator": {"max_voltage": "30 V", "amplifier_gain": 4}}})
    run = calibrated.run(plan(frequencies=1e6, flux_densities="70 mT"), bench, sim=True)
    assert run.data["flux_density"] == pytest.approx([0.07], rel=0.006) and "highest calibrated" in run.warnings[0]


@pytest.mark.parametrize(
    ("procedure", "truth", "told"),
    [
        ("core-loss", {"broken": "thermistor"}, "a thermistor is open or shorted"),
        ("core-loss", {"broken": "winding"}, "no current flows in the winding"),
        ("loss-calibration", {"broken": "heater"}, "compliance"),
        ("loss-calibration", {"heater": "10 ohm"}, "check it for a short"),
    ],
)
def test_a_broken_part_stops_the_run_with_its_cause_and_all_off(calibrated, procedure, truth, told):
    with keeping_benches() as worlds, pytest.raises(InstrumentError, match=told) as caught:
        calibrated.run(example(procedure, "plan"), merged(BENCH, {"simulation": {"parameters": truth}}), sim=True)
    run, world = calibrated.get_run(caught.value.run), worlds[-1].world
    assert (run.status, run.points) == ("failed", 0) and world.drive is None and not any(world.currents.values())
    assert calibrated.replay(run).identical


def test_a_meter_read_by_eye_serves_the_thermistor_but_no_heating_curve(calibrated, calibrations):
    bench = merged(BENCH, {"instruments": {"voltmeter": {"driver": "manual"}}})
    with pytest.raises(InputError, match="read by eye"):
        calibrated.run(plan(), bench, sim=True)
    run = calibrated.run(example("thermistor-calibration", "plan"), bench, sim=True)
    assert_holds(run.metric("beta_25"), calibrations[1].device.beta, 0.01)
    assert calibrated.replay(run).identical
