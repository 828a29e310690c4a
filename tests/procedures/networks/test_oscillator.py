import numpy as np
import pytest
from scipy.optimize import brentq
from support import example

from rflab.analysis.networks.oscillators.counting import count_cycles
from rflab.core.errors import InputError, InstrumentError
from rflab.simulators.clock import VirtualClock
from rflab.simulators.devices.networks.ferrite_oscillator import FerriteOscillator
from rflab.simulators.world import World

CURRENTS = [0.43, 0.535, 0.64, 0.745, 0.85]


def measure(lab, name, device=None, seed=1, **parameters):
    bench = example(name, "bench", simulation={"seed": seed, "parameters": device or {}})
    return lab.run(example(name, "plan", parameters=parameters), bench, sim=True)


def tuned(currents):
    """The device itself, after each of these true currents in turn."""
    world = World(VirtualClock(), 1)
    world.device = FerriteOscillator(world, FerriteOscillator.Options())
    for current in currents:
        world.set_current("source", current)
        yield world.device


def within(metric, true, k=2.5):
    return abs(metric.value - true) < k * metric.u


def test_recovers_the_tuning_curve_replays_and_refuses_a_wrong_model(lab):
    run = measure(lab, "oscillator", currents=CURRENTS)
    frequency, watts = np.transpose([each.running() for each in tuned([0.85, *CURRENTS, *CURRENTS[::-1]])][1:])
    up, down = frequency[:5], frequency[:4:-1]
    line = np.polyfit(CURRENTS, (up + down) / 2, 1)
    assert within(run.metric("tuning_slope"), line[0]) and run.metric("tuning_slope").u < 0.001 * line[0]
    assert within(run.metric("linearity"), abs((up + down) / 2 - np.polyval(line, CURRENTS)).max())
    assert within(run.metric("hysteresis"), (down - up).max()) and run.metric("hysteresis").u < 0.1e6
    assert within(run.metric("min_power"), 10 * np.log10(watts.min() * 1e3))
    assert lab.replay(run).identical
    model = lab.add_model(example("oscillator", "model"))
    assert lab.compare(run, model, fit="slope,offset,bow,hysteresis").verdict == "agrees"
    assert lab.compare(run, model, fit="slope,offset,bow").verdict == "disagrees"


def test_the_tuning_model_has_the_printed_slope_and_hysteresis(lab):
    model = lab.add_model(example("oscillator", "model", parameters={"hysteresis": "3.5 MHz"}))
    down, up = model.evaluate(direction=[-1, 1], current=[0.43, 0.64, 0.85])["frequency"].reshape(2, 3)
    assert down - up == pytest.approx([0, 3.5e6, 0], abs=1) and (up[2] - up[0]) / 420 == pytest.approx(2.34e6)


@pytest.mark.parametrize(("device", "plan"), [({"conductance": "1 mS"}, {}), ({}, {"max_frequency": "0.9 GHz"})])
def test_a_dead_or_too_fast_oscillator_gives_no_frequency(lab, device, plan):
    with pytest.raises(InstrumentError, match="at 430 mA the prescaler gives no steady tone"):
        measure(lab, "oscillator", device, **plan)


def test_a_detector_needs_its_voltmeter(lab):
    with pytest.raises(InputError, match="needs a voltmeter"):
        lab.run(
            example("oscillator", "plan"), example("oscillator", "bench", instruments={"voltmeter": None}), sim=True
        )


def test_counts_a_lopsided_pulse_train_but_not_a_hop():
    cycles = np.arange(1000) * 0.03137
    count = count_cycles(1.0 * (cycles % 1 < 0.3), 1e-9)
    assert abs(count.frequency - 31.37e6) < 3 * count.u < 30e3
    assert count_cycles(np.sin(2 * np.pi * (cycles + 0.1 * np.maximum(cycles - 15, 0))), 1e-9) is None


def test_the_sphere_has_the_printed_q(lab):
    found = lab.add_model(example("start-up", "model", parameters={"coupling": 3})).evaluate(frequency="1.5 GHz")
    assert found["unloaded_q"][0] == pytest.approx(193, abs=0.5)
    assert found["loaded_q"][0] == pytest.approx(193 / 4, abs=0.125)
    assert found["field_strength"][0] * 4e-3 * np.pi == pytest.approx(1500 / 2.8)


@pytest.mark.parametrize(("seed", "calibrated"), [(1, False), (2, False), (3, False), (1, True)])
def test_recovers_the_q_and_the_gain_round_the_loop(lab, seed, calibrated):
    """With an analyser that corrects itself, or with a calibration, whose kit is then most of the uncertainty."""
    perfect = {} if calibrated else {"analyser": {"mismatch": 0, "cable_loss": 0, "cable_delay": 0}}
    plan = example("start-up", "plan", parameters={"currents": [0.64], "calibration": "latest" if calibrated else None})
    run = lab.run(plan, example("start-up", "bench", simulation={"seed": seed, "instruments": perfect}), sim=True)
    (device,) = tuned([0.64])

    def reflections(frequency):
        return np.array([(1 - 50 * y) / (1 + 50 * y) for y in device.admittances(frequency)])

    centre, q = device.sphere()
    start = brentq(lambda f: np.angle(reflections(f).prod()), 0.99 * centre, 1.01 * centre)
    active, resonator = abs(reflections(start))
    assert within(run.metric("unloaded_q"), q) and (calibrated or run.metric("unloaded_q").u < 0.01 * q)
    assert within(run.metric("loop_gain"), active * resonator)
    assert within(run.metric("start_margin"), 20 * np.log10(active / 1.25))
    # The source's own error moves the resonance, so the start is taken from there.
    assert run.metric("start_frequency").value == pytest.approx(start, rel=0.001)


def test_start_up_replays_and_tells_the_printed_q_from_the_one_measured_then(lab):
    run = measure(lab, "start-up", currents=[0.5, 0.8])
    assert lab.replay(run).identical
    assert lab.compare(run, lab.add_model(example("start-up", "model"))).verdict == "agrees"
    wider = example("start-up", "model", parameters={"linewidth": f"{1.86 * 193 / 152} Oe"})
    assert lab.compare(run, lab.add_model(wider)).verdict == "disagrees"


@pytest.mark.parametrize(
    ("device", "plan", "said"),
    [
        ({"conductance": "2 mS"}, {}, "will not start"),
        ({"conductance": "2 mS", "linewidth": "0.5 Oe"}, {}, "short of min_reflection"),
        ({}, {"currents": [0.2]}, "200 mA is left out"),
        ({}, {"frequencies": {"start": 1e9, "stop": 2e9, "points": 41}}, "take more"),
    ],
)
def test_says_why_it_may_not_start_or_has_no_figures(lab, device, plan, said):
    assert said in " ".join(measure(lab, "start-up", device, **{"currents": [0.64]} | plan).warnings)
