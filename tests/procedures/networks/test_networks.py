import signal

import numpy as np
import pytest
import skrf
from support import example, pattern_bench, pattern_plan

from rflab import InputError, Interrupted
from rflab.core.network import network_of, port_columns
from rflab.drivers.interfaces import NetworkAnalyser
from rflab.procedures.networks.s_parameters import SParameters
from rflab.simulators.physics.two_port import TwoPort

BAND = np.linspace(375e6, 495e6, 7)
ALL = ["S11", "S21", "S12", "S22"]


def bench(**simulation):
    return example("s-parameters", "bench", simulation=simulation)


def calibrate(lab, on=None, on_point=None, **parameters):
    plan = example("vna-calibration", "plan", parameters={"frequencies": list(BAND), "repeats": 3} | parameters)
    return lab.run(plan, on or bench(), sim=True, on_point=on_point)


def sweep(lab, on=None, **parameters):
    usual = {"frequencies": list(BAND), "limits": None, "calibration": "latest", "drift_time": 0}
    return lab.run(example("s-parameters", "plan", parameters=usual | parameters), on or bench(), sim=True)


def filter_truth(z0=50):
    """The simulated filter from its parts, by scikit-rf."""
    media = skrf.media.DefinedGammaZ0(skrf.Frequency.from_f(BAND, unit="Hz"), z0=50)
    w = 2 * np.pi * 435e6
    coil, capacitor = 1.0316 * 50 * 7.25 / w, 1.1474 / 50 * 7.25 / w
    series = media.inductor(coil) ** media.capacitor(1 / (w * w * coil)) ** media.resistor(w * coil / 150)
    shunt = media.shunt_capacitor(capacitor) ** media.shunt_inductor(1 / (w * w * capacitor))
    whole = series**shunt ** media.shunt_resistor(150 / (w * capacitor)) ** series
    whole.renormalize(z0)
    return whole.s


def truth_at(data, z0=50):
    return filter_truth(z0)[(np.searchsorted(BAND, data["frequency"]), *port_columns(data))]


def errors_in_u(data, z0=50):
    return ((data["s"] - truth_at(data, z0)) / data.u("s")).view(float)


@pytest.mark.parametrize("z0", [50, 60, 75])
def test_solt_finds_the_filter_against_any_reference(lab, z0):
    calibration = calibrate(lab, isolation=z0 == 60)
    run = sweep(lab, s_parameters=ALL, reference_impedance=z0)
    assert np.abs(errors_in_u(run.data, z0)).max() < 3.5 and run.data.u("s").max() < 0.01
    assert calibration.warnings == [] and lab.replay(calibration).identical and lab.replay(run).identical


def test_skipping_the_calibration_matters_even_without_leads(lab):
    run = sweep(lab, bench(instruments={"analyser": {"cable_loss": 0, "cable_delay": 0}}), calibration=None)
    assert np.abs(run.data["s"] - truth_at(run.data)).max() > 0.03 and "no calibration" in run.warnings[0]


def test_perfect_standards_and_receivers_leave_nothing(lab, monkeypatch):
    """So the kit's formulas, the twelve terms and the simulator's own physics agree."""
    monkeypatch.setattr("rflab.simulators.physics.standards.within_circle", lambda _, shape: np.zeros(shape))
    quiet = {"noise_floor": -250, "trace_noise": 0, "linearity": 0, "phase_linearity": 0, "drift": 0, "phase_drift": 0}
    on = bench(instruments={"analyser": quiet | {"mismatch": 3}}, parameters={"connector_repeatability": 0})
    calibrate(lab, on, isolation=True)
    assert network_of(sweep(lab, on, s_parameters=ALL).data).s == pytest.approx(filter_truth(), abs=1e-5)


@pytest.mark.parametrize(("method", "hours"), [("solt", 0), ("enhanced-response", 1)])
def test_the_intervals_hold_the_truth(lab, monkeypatch, method, hours):
    monkeypatch.setattr(SParameters, "arrange", lambda _, bench: bench.clock.sleep(3600 * hours))
    scaled, inside = [], []
    for seed in range(12):
        calibrate(lab, bench(seed=seed), method=method, repeats=2)
        data = sweep(lab, bench(seed=seed), drift_time=3600 * hours, repeats=2).data
        ratio = data["s"] / truth_at(data)
        scaled.append(errors_in_u(data))
        inside.append(np.abs(20 * np.log10(np.abs(ratio))) < data.u95("level_db"))
        inside.append(np.abs(np.angle(ratio, deg=True)) < data.u95("phase"))
    assert 0.7 < np.sqrt(np.mean(np.square(scaled))) < 1.3 and np.mean(inside) > 0.9


def test_sol_finds_a_resonators_impedance(lab):
    on = bench(device="resonator")
    calibrate(lab, on, method="sol")
    run = sweep(lab, on, s_parameters=["S11"], reference_impedance="75 ohm")
    truth = 73 * (1 + 8j * (BAND / 435e6 - 435e6 / BAND))
    assert np.all(np.abs(run.data["impedance"] - truth) < 4 * run.data.u("impedance"))
    best = run.metric("min_vswr", frequency="435 MHz")
    assert abs(best.value - 75 / 73) < 3 * best.u


@pytest.mark.parametrize(
    ("slips", "said"),
    [
        ({"open 1": "short 1", "short 1": "open 1"}, "port 1 the bare lead"),
        ({"open 2": "load 2", "load 2": "open 2"}, "port 2 a standard was not"),
        ({"short 1": "nothing 1"}, "port 1 a standard was not"),
        ({"load 1": "nothing 1"}, "port 1 a standard was not"),
        ({"open 2": "nothing 2"}, "port 2 the open reads"),
        ({"through": "nothing 1"}, "the through"),
        ({"through": "isolation"}, "the through"),
    ],
)
def test_a_slip_of_the_hand_gives_no_calibration(lab, monkeypatch, slips, said):
    handle = TwoPort.handle
    monkeypatch.setattr(TwoPort, "handle", lambda self, task: handle(self, "connect " + slips.get(task[8:], task[8:])))
    assert said in calibrate(lab).warnings[0]
    with pytest.raises(InputError, match="no usable vna-calibration"):
        sweep(lab)


def test_a_calibration_resumes_at_the_next_standard(lab):
    with pytest.raises(Interrupted):
        calibrate(lab, on_point=lambda _: signal.raise_signal(signal.SIGINT))
    assert "8 standard(s)" in lab.get_run(1).warnings[0]
    assert lab.resume(1).points == 9 and np.abs(errors_in_u(sweep(lab).data)).max() < 3.5


def test_what_cannot_be_done_makes_no_run(lab, monkeypatch):
    calibrate(lab, method="enhanced-response")
    for parameters, said in [
        ({"frequencies": 6e8}, "but not 600 MHz"),
        ({"frequencies": 4e8}, "but not 400 MHz"),
        ({"s_parameters": ["S22"]}, "corrects only S11 and S21"),
        ({"reference_impedance": 75}, "all four"),
        ({"limits": [{"parameter": "S11", "max": 14}]}, "-14 dB"),
        ({"limits": [{"parameter": "S21", "max": 0, "stop": 1e9}]}, "beyond the sweep"),
    ]:
        with pytest.raises(InputError, match=said):
            sweep(lab, **parameters)
    monkeypatch.setattr(NetworkAnalyser, "s_parameters", ("S11", "S21"))
    with pytest.raises(InputError, match="cannot measure S12"):
        calibrate(lab)
    assert len(lab.runs()) == 1


def test_limits_give_their_margins(lab):
    calibrate(lab)
    limits = [{"parameter": "S21", "start": 415e6, "stop": 455e6, "min": -1.5}, {"parameter": "S21", "max": -1}]
    run, level = sweep(lab, limits=limits), 20 * np.log10(np.abs(filter_truth()[:, 1, 0]))
    for name, truth in (("limit 1", level[2:5].min() + 1.5), ("limit 2", -1 - level.max())):
        margin = run.metric("limit_margin", limit=name)
        assert abs(margin.value - truth) < 3.5 * margin.u
    assert run.metric("limits_passed").value == 0 and "limit 2 fails" in run.warnings[0]
    assert sweep(lab, limits=limits[:1]).metric("limits_passed").value == 1


@pytest.mark.parametrize("quantity", ["db", "phase", "complex"])
def test_runs_compare_across_reference_impedances(lab, cli, tmp_path, quantity):
    calibrate(lab)
    sweep(lab, s_parameters=ALL, reference_impedance=75)
    sweep(lab, s_parameters=ALL)
    sweep(lab, bench(parameters={"centre": "440 MHz"}))
    assert cli("compare", 2, "run:3", "--quantity", quantity, "--json").json["verdict"] == "agrees"
    assert cli("compare", 4, "run:3", "--quantity", quantity, "--plot", "both.svg").status == 1
    assert "centre: 50" in (tmp_path / "both.svg").read_text()
    assert "different reference impedances" in cli("compare", 2, "run:4", "--quantity", quantity).err


def test_any_run_has_a_plot(lab, cli, tmp_path):
    runs = [calibrate(lab), sweep(lab), lab.run(pattern_plan(), pattern_bench(), sim=True)]
    for run, word in zip(runs, ["forward directivity", "centre: 50", "200 MHz"], strict=True):
        assert cli("show", run.id, "--plot", "run.svg").status == 0 and word in (tmp_path / "run.svg").read_text()
