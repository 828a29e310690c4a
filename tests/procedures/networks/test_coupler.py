import numpy as np
import pytest
from support import example

from rflab import InputError
from rflab.simulators.clock import VirtualClock
from rflab.simulators.devices.networks.loop_coupler import LoopCoupler
from rflab.simulators.world import World

PRINTED = {"diameter": "40 mm", "wire_radius": "1 mm", "length": "30 mm", "impedance": 60}


def loop(lab, **changes):
    return lab.add_model({"name": "loop", "kind": "coupler", "parameters": PRINTED | changes})


def measure(lab, seed=1, build=None, **parameters):
    bench = example("coupler", "bench", simulation={"seed": seed, "parameters": build or {}})
    plan = example("coupler", "plan", parameters={"drift_time": 300} | parameters)
    band = {"frequencies": plan["parameters"]["frequencies"]}
    lab.run(example("vna-calibration", "plan", parameters=band), bench, sim=True)
    return lab.run(plan, bench, sim=True)


def truth(frequencies, **build):
    device, s = LoopCoupler(World(VirtualClock(), 0), LoopCoupler.Options(termination_match=0, **build)), {}
    for way in ("main", "forward", "reverse"):
        device.handle(f"coupler {way}")
        s[way] = np.abs(device.own_scattering(frequencies))
    through, forward, reverse = (-20 * np.log10(each[:, 1, 0]) for each in s.values())
    vswr = (1 + s["main"][:, 0, 0]) / (1 - s["main"][:, 0, 0])
    return {"coupling": forward, "directivity": reverse - forward, "insertion_loss": through, "vswr": vswr}


def test_the_worked_example(lab):
    found = loop(lab).evaluate(frequency=[66e6, 100e6, 132e6])
    assert found["depth"][0] == pytest.approx(1.543e-3, abs=5e-7)
    assert found["coupling"][:2] == pytest.approx([49.89, 46.29], abs=0.005)
    assert found["coupling"][0] - found["coupling"][2] == pytest.approx(6, abs=0.05)
    assert found["vswr"][0] == pytest.approx(1.006, abs=5e-4) and np.isposinf(found["directivity"]).all()


def test_a_wrong_resistor_spoils_the_directivity(lab):
    found = loop(lab, depth="1.54308 mm", load=50).evaluate(frequency=1e8)
    assert found["directivity"][0] == pytest.approx(20 * np.log10(11), abs=1e-3)


def test_the_design_finds_the_worked_example(lab, cli):
    loop(lab, length=None, wanted={"coupling": "46.29 dB", "frequency": "100 MHz"})
    found = cli("model", "eval", "loop", "--at", "frequency=100MHz", "--json").json
    assert found["values"] == pytest.approx([46.29]) and found["columns"]["length"] == pytest.approx([0.03], abs=2e-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"length": None}, "either length"),
        ({"depth": "0.9 mm"}, "touches the wall"),
        ({"depth": "12 mm"}, "inner conductor"),
        ({"length": None, "wanted": {"coupling": 10, "frequency": 1e8}}, "22.3 dB at best"),
    ],
)
def test_a_loop_that_cannot_be_built(lab, changes, words):
    with pytest.raises(InputError, match=words):
        loop(lab, **changes)


@pytest.mark.parametrize("seed", [1, 2])
def test_it_finds_the_truth(lab, seed):
    run = measure(lab, seed)
    for name, true in truth(run.data["frequency"]).items():
        assert (np.abs(run.data[name] - true) < 3 * run.data.u(name)).all(), name
    budget = run.metric("directivity", frequency=435e6).budget
    assert max(budget, key=budget.get) == "termination" and run.data.u("coupling").max() < 0.1
    assert run.warnings == [] and lab.replay(run).identical


def test_the_printed_coupler_keeps_its_printed_claims(lab):
    band = {"start": "66 MHz", "stop": "100 MHz", "points": 5}
    run = measure(
        lab, build={"length": 0.03, "depth": 1.543e-3, "impedance": 60}, frequencies=band, reference_impedance=60
    )
    assert lab.compare(run, loop(lab), tolerance=1).verdict == "agrees" and run.data["directivity"].min() >= 23
    assert lab.compare(run, loop(lab, length="40 mm"), tolerance=1).verdict == "disagrees"


def test_a_poor_load_is_said_to_hide_the_directivity(lab):
    assert "use a better load" in measure(lab, termination_match=0.05).warnings[-1]


def test_the_demo(cli):
    assert cli("demo", "coupler").status == 0
