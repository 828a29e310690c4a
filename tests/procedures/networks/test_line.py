import numpy as np
import pytest
from support import example

from rflab.core.errors import InputError
from rflab.simulators.devices.networks.wire_pair import WirePair

DB = 20 / np.log(10)


def measure(lab, frequencies, device=None, seed=1, **parameters):
    plan = example("line", "plan", parameters={"frequencies": frequencies, "repeats": 3} | parameters)
    return lab.run(plan, example("line", "bench", simulation={"seed": seed, "parameters": device or {}}), sim=True)


def chain(frequency, length):
    return WirePair(None, WirePair.Options(length=length)).chain(frequency)


def truth(frequency, length=3000):
    """From a metre of the ladder, which is too short for its phase to wrap."""
    (_, b), (c, _) = chain(frequency, 1)
    impedance = np.sqrt(b / c)
    return impedance, np.arcsinh(b / impedance) * length


def repeater(lab, nepers, image=600):
    half = np.tanh(nepers / 2)
    arms = {"series": 2 * image * half, "shunt": image / 2 / half}
    return lab.add_model({"name": "r", "kind": "repeater", "parameters": arms})


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_recovers_the_line_across_steps_of_several_half_turns(lab, seed):
    frequencies = [30e3, 31e3, 150e3, 400e3]
    run = measure(lab, frequencies, seed=seed, repeater=None)
    impedance, propagation = np.transpose([truth(each) for each in frequencies])
    true = {"attenuation": DB * propagation.real, "phase": np.degrees(propagation.imag)}
    true |= {"impedance": abs(impedance), "impedance_angle": np.angle(impedance, deg=True)}
    assert true["phase"][-1] > 2000 and not run.warnings
    for name, values in true.items():
        assert np.all(abs(run.data[name] - values) < run.data.u95(name)), name
    assert np.all(run.data.u("impedance") < 0.001 * true["impedance"])


def test_replays_and_tells_a_right_model_from_a_wrong_one(lab):
    run = measure(lab, [2e3, 10e3, 30e3, 60e3])
    assert lab.replay(run).identical
    right = lab.add_model(example("line", "model"))
    for quantity in run.data.quantities:
        assert lab.compare(run, right, quantity=quantity).verdict == "agrees"
    no_skin = lab.add_model(example("line", "model", parameters={"wire_diameter": None}))
    assert lab.compare(run, no_skin).verdict == "disagrees"
    assert set(run.metric("gain_limit").budget) == {"bridge magnitude", "bridge phase", "noise"}


def test_the_repeater_gain_is_that_of_the_circuit(lab):
    run, (impedance, _) = measure(lab, [2e3]), truth(2e3)
    along, across = -50 / 2, -2 * 1200
    z = np.array([[across + along, across - along], [across - along, across + along]]) / 2
    currents = np.linalg.solve(z + impedance * np.eye(2), [1, 0])
    gain = run.metric("repeater_gain")
    assert abs(gain.value - DB * np.log(abs(2 * impedance * currents[1]))) < 2 * gain.u


def test_the_limits_are_the_extremes_of_half_the_line_open_or_shorted(lab):
    frequencies = np.arange(93e3, 98e3, 500).tolist()
    run = measure(lab, frequencies)
    shown = np.array([abs(np.divide(*chain(each, 1500))) for each in frequencies])
    # A quarter wave lies in this band, so both limits are reached.
    assert (shown.min(axis=1) / run.data["series_limit"] * 2).min() == pytest.approx(1, abs=0.003)
    assert (shown.max(axis=1) / run.data["shunt_limit"] / 2).max() == pytest.approx(1, abs=0.003)
    limits = {name: float(run.data[f"{name}_limit"][0]) for name in ("series", "shunt")}
    at_limits = lab.add_model({"name": "r", "kind": "repeater", "parameters": limits}).evaluate(load=600)
    assert at_limits["image_gain"][0] == pytest.approx(run.metric("gain_limit").value)


def test_warns_of_a_repeater_that_may_sing(lab):
    run = measure(lab, [2e3, 60e3], repeater={"series": 50, "shunt": 900})
    assert run.metric("stability_margin").value < 0 and "may sing at 1 of" in run.warnings[0]


def test_leaves_out_where_the_far_end_cannot_be_seen(lab):
    run = measure(lab, [1e3, 1e6], {"length": "20 km"}, repeater=None)
    assert run.data["frequency"].tolist() == [1e3] and "from 1 MHz, are left out" in run.warnings[0]


@pytest.mark.parametrize(("shorted", "said"), [(lambda task: False, "read alike"), (lambda t: "open" in t, "swapped")])
def test_a_wrong_far_end_gives_no_numbers(lab, monkeypatch, shorted, said):
    monkeypatch.setattr(WirePair, "handle", lambda self, task: setattr(self, "_shorted", shorted(task)) or "")
    run = measure(lab, [2e3])
    assert not len(run.data) and not run.metrics and said in run.warnings[0]


@pytest.mark.parametrize(("nepers", "printed"), [(1, 0.762), (1.5, 0.905), (2, 0.964)])
def test_the_input_turns_negative_below_the_printed_load(lab, nepers, printed):
    found = repeater(lab, nepers).evaluate(load=[600 * (printed - 0.0005), 600 * (printed + 0.0005), 600])
    assert found["input_resistance"][0] < 0 < found["input_resistance"][1]
    assert found["input_resistance"][2] == pytest.approx(600) and found["gain"][2] == pytest.approx(DB * nepers)


def test_refuses_arms_with_no_finite_gain(lab):
    with pytest.raises(InputError, match="lower series"):
        lab.add_model({"name": "r", "kind": "repeater", "parameters": {"series": 400, "shunt": 100}})
