"""Gain, current distribution and antenna impedance against the simulated world's truth."""

import numpy as np
import pytest
from support import example
from worlds import run_with_world

from rflab import InputError

THREE = {"method": "three-antenna", "standard_gain": None, "standard_gain_u": None}
#: Of 32 ohm on 50, in dB.
YAGI_MISMATCH = -10 * np.log10(1 - (18 / 82) ** 2)
BAND = ["415 MHz", "435 MHz", "455 MHz"]


def measure(lab, name, parameters=None, **bench):
    plan = example(name, "plan", parameters=parameters or {})
    run, world = run_with_world(lab, plan, example(name, "bench", **bench))
    return run, world.device


def calibrate(lab, name, frequencies, method, **bench):
    plan = example("vna-calibration", "plan", parameters={"frequencies": frequencies, "method": method})
    lab.run(plan, example(name, "bench", **bench), sim=True)


def assert_true_gains(run, device, most_u):
    for name in {"gain", "realised_gain"} & set(run.data.columns):
        places = zip(run.data["antenna"], run.data["frequency"], strict=True)
        true = [device.gain(antenna, np.array([f]), name == "realised_gain")[0] for antenna, f in places]
        assert np.all(np.abs(run.data[name] - true) < 3 * run.data.u(name)) and run.data.u(name).max() < most_u


@pytest.mark.parametrize(("driver", "method"), [("keysight-pna", "solt"), ("nanovna", "enhanced-response")])
@pytest.mark.parametrize("keys", [{"standard_gain_u": 0.001}, THREE])
def test_gain_with_a_calibration(lab, driver, method, keys):
    bench = {"instruments": {"analyser": {"driver": driver, "max_power": None}}}
    plan = example("vna-calibration", "plan", parameters={"frequencies": BAND, "method": method, "power": None})
    lab.run(plan, example("gain", "bench", **bench), sim=True)
    run, device = measure(lab, "gain", keys | {"range_ripple": 0, "power": None, "if_bandwidth": 30}, **bench)
    assert_true_gains(run, device, 0.08 if method == "solt" else 0.3)
    assert run.data["mismatch_loss"][1] == pytest.approx(YAGI_MISMATCH, abs=3 * run.data.u("mismatch_loss")[1])
    assert run.warnings == [] and lab.replay(run).identical


@pytest.mark.parametrize(("keys", "points"), [({}, 2), (THREE, 4), (THREE | {"path_loss": "latest"}, 3)])
def test_without_a_calibration_there_is_only_the_realised_gain(lab, keys, points):
    if "path_loss" in keys:
        short = example("path-loss", "bench", simulation={"parameters": {"length": "0.1 mm"}})
        lab.run(example("path-loss", "plan", parameters={"frequencies": BAND}), short, sim=True)
    run, device = measure(lab, "gain", keys | {"calibration": None})
    assert_true_gains(run, device, 0.35)
    assert "gain" not in run.data and "only the realised gain" in run.warnings[0] and run.points == points
    assert lab.replay(run).identical


def test_a_wrong_standard_or_distance_disagrees(lab):
    calibrate(lab, "gain", BAND, "solt")
    pairs = [["400 MHz", "2.15 dBi"], ["470 MHz", 2.15]]
    for keys, same, wrong in (({}, {"standard_gain": pairs}, {"standard_gain": 0}), (THREE, {}, {"distance": 12})):
        right, again, other = (measure(lab, "gain", keys | each)[0] for each in ({}, same, wrong))
        assert [lab.compare(each, right).verdict for each in (again, other)] == ["agrees", "disagrees"]


def test_gain_resumes_at_the_next_mounting(lab):
    def stop(progress):
        raise KeyboardInterrupt

    plan = example("gain", "plan", parameters=THREE | {"calibration": None})
    with pytest.raises(KeyboardInterrupt):
        lab.run(plan, example("gain", "bench"), sim=True, on_point=stop)
    assert lab.get_run(1).metrics == [] and "still to come" in " ".join(lab.get_run(1).warnings)
    run = lab.resume(1)
    dipole = run.metric("realised_gain", antenna="C", frequency=435e6)
    assert dipole.value == pytest.approx(2.15 + 10 * np.log10(1 - (23.1 / 123.1) ** 2), abs=3 * dipole.u)
    assert run.points == 4 and lab.replay(run).identical


def test_gain_warns_of_the_near_field_and_gives_nothing_from_noise(lab):
    run, _ = measure(
        lab, "gain", {"calibration": None, "antenna_size": 3}, simulation={"parameters": {"distance": 1e8}}
    )
    assert "far field begins at 27.3 m" in run.warnings[1] and "in the noise" in run.warnings[2] and run.metrics == []


@pytest.mark.parametrize("driven", [False, True])
def test_current_distribution(lab, driven):
    keys = {"travel_per_degree": "2 mm", "position_tolerance": "0.1 mm"} if driven else {}
    drive = {"turntable": {"driver": "ets-2090", "address": "TCPIP::127.0.0.1::5026::SOCKET"}} if driven else {}
    run, device = measure(lab, "current-distribution", keys, instruments=drive)
    for at, rows in run.data.groups(["frequency"]):
        true, found = np.abs(device.current(at["frequency"], run.data["position"][rows])), run.data["current"][rows]
        assert found.max() == 1 and np.all(
            np.abs(found - true / true[found.argmax()]) <= 3.5 * run.data.u("current")[rows]
        )
        ratio = run.metric("travelling_wave_ratio", **at)
        assert ratio.value == pytest.approx(abs(device.current(at["frequency"], 0.0).real), abs=3 * ratio.u)
        assert ratio.u < 0.015
    assert run.warnings == [] and lab.replay(run).identical
    model = lab.add_model(example("current-distribution", "model"))
    assert lab.compare(run, model).verdict == "disagrees"
    assert lab.compare(run, model, fit="travelling_wave_ratio").verdict == "agrees"


def test_a_wrong_resonance_is_called_a_misfit_and_a_thin_wire_has_no_travelling_wave(lab):
    run, _ = measure(lab, "current-distribution", {"resonance": "240 MHz"})
    assert "no travelling-wave ratio fits" in run.warnings[0]
    run, _ = measure(lab, "current-distribution", simulation={"parameters": {"reaction": 0}})
    assert all(ratio.value < min(3 * ratio.u, 0.1) for ratio in run.metrics) and len(run.metrics) == 3


def test_the_current_model_at_resonance(lab):
    model = lab.add_model(example("current-distribution", "model"))
    current = model.evaluate(frequency=2e8, position=[0, 0.2875, -0.2875, 0.575, 0.6])["current"]
    crest = np.hypot(1, 0.33)
    np.testing.assert_allclose(current / current[1], [0.66 / crest, 1, 1, 0, np.nan], atol=1e-12)


@pytest.mark.parametrize(("resistance", "passed"), [(240, 1), (275, 0)])
def test_antenna_impedance_in_band_three(lab, resistance, passed):
    band = {"start": "174 MHz", "stop": "230 MHz", "points": 8}
    calibrate(lab, "antenna-impedance", band, "sol")
    keys = {"frequencies": band} | {part: {"length": 0.37474, "tolerance": 0} for part in ("balun", "line")}
    keys["limits"] = [{"start": "190 MHz", "stop": "214 MHz", "max_vswr": 1.08}]
    truth = {"parameters": {"resonance": 2e8, "dipole_resistance": resistance}}
    run, device = measure(lab, "antenna-impedance", keys, simulation=truth)
    element, dipole = device.element(run.data["frequency"]), device.dipole(run.data["frequency"])
    for name, true in (("dipole_resistance", dipole.real), ("dipole_reactance", dipole.imag)):
        assert np.all(np.abs(run.data[name] - true) < 3 * run.data.u(name)) and run.data.u(name).max() < 3
    worst, margin = np.abs((element - 60) / (element + 60))[2:6].max(), run.metric("vswr_margin")
    assert margin.value == pytest.approx(1.08 - (1 + worst) / (1 - worst), abs=3 * margin.u)
    assert run.metric("limits_passed").value == passed == (margin.value > 0) and lab.replay(run).identical
    wrong, _ = measure(lab, "antenna-impedance", keys | {"balun": None}, simulation=truth)
    assert abs(wrong.data["dipole_reactance"][0] - dipole[0].imag) > 10 * wrong.data.u("dipole_reactance")[0]


@pytest.mark.parametrize(
    ("name", "keys", "told"),
    [
        ("gain", {"standard_gain_u": None}, "needs standard_gain and"),
        ("gain", {"method": "three-antenna"}, "need no standard"),
        ("gain", {"standard_gain": [[4.2e8, 2], [5e8, 2]]}, "reach beyond"),
        ("gain", {"path_loss": 1}, "take out path_loss"),
        ("gain", {"distance_tolerance": 5}, "check its unit"),
        ("current-distribution", {"positions": [0.1, 0.2, 0.3, 0.6]}, "past the tip"),
        ("current-distribution", {"positions": [-0.2, -0.1, 0.1, 0.2]}, "4 or more"),
        ("current-distribution", {"travel_per_degree": 0.002}, "needs both"),
        ("antenna-impedance", {"limits": [{"start": 1e8, "max_vswr": 1.1}]}, "limit 1 reaches beyond"),
    ],
)
def test_bad_plans(lab, name, keys, told):
    with pytest.raises(InputError, match=told):
        measure(lab, name, keys)
    assert lab.runs() == []


@pytest.mark.parametrize(
    ("name", "quantity", "wrong"),
    [
        ("gain", "gain", {"values": {"centre_gain": 10.3}}),
        ("antenna-impedance", "complex", {"netlist": ["R1 in 0 50"]}),
    ],
)
def test_the_examples_agree_with_their_models(lab, name, quantity, wrong):
    run = lab.run(example(name, "plan"), example(name, "bench"), sim=True)
    models = [example(name, "model"), example(name, "model", parameters=wrong) | {"name": "wrong"}]
    verdicts = [lab.compare(run, lab.add_model(model), quantity=quantity).verdict for model in models]
    assert verdicts == ["agrees", "disagrees"]
    # A well matched element reflects too little for its phase to be known, and the run is right to say so.
    assert [text for text in run.warnings if "too small to tell from zero" not in text] == []
