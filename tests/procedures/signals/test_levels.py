import numpy as np
import pytest
from converter_coverage import CONDITIONS, run_in_world, scores
from scipy.optimize import brentq
from support import example
from worlds import run_with_world

from rflab import InputError, InstrumentError
from rflab.analysis.signals.wander import Burst, find_wander
from rflab.extend import wait_until_stable
from rflab.simulators.clock import VirtualClock
from rflab.simulators.devices.signals.thermoelement import Thermoelement
from rflab.simulators.world import World

WARM_UP = [7, 11, 11, 12, 10, 8, 6, 3.8, 2.3, 1.5, 0.8, 0.4, 0.4, 0.3]
LINES = {"tone_second": (1, 2), "tone_third": (1, 3), "carrier_second": (2, 0), "carrier_third": (3, 1)}
PAPER = {"k": 100, "bias": "0.2 mA", "tone_resistance": 1000}
SINE = np.sin(2 * np.pi * np.arange(64) / 64)


def files(name, simulation=None, instruments=None, **parameters):
    bench = example(name, "bench", simulation=simulation or {}, instruments=instruments or {})
    return example(name, "plan", parameters=parameters), bench


def model(lab, name, **parameters):
    return lab.add_model(example(name, "model", parameters=parameters))


def assert_holds(metric, truth, below):
    assert abs(metric.value - truth) < 3 * metric.u < 3 * below


def waited(series, **changes):
    clock, values = VirtualClock(), iter(series)
    start = clock.now()
    seen = wait_until_stable(clock, lambda: next(values), **{"limit": 10, "interval": 900, "deadline": 12600} | changes)
    return (clock.now() - start) / 60, seen


def test_the_warm_up_series_is_stable_at_105_minutes_and_not_at_15():
    assert waited(WARM_UP) == (105, WARM_UP[:7]) == waited(WARM_UP, deadline=6300)
    assert waited(WARM_UP, in_a_row=1)[0] == 15
    assert waited([-11, 0, 0, np.nan, 0, 0, 0])[0] == 105


def test_the_wait_has_a_deadline():
    with pytest.raises(InstrumentError, match=r"not within 10 .*last 8"):
        waited(WARM_UP, deadline=6299)
    for wrong in ({"deadline": 1000}, {"deadline": np.inf}, {"interval": 0}, {"limit": -1}):
        with pytest.raises(InputError):
            waited(WARM_UP, **wrong)


@pytest.mark.parametrize("cubic", [-0.1, -4.0])
def test_a_cubics_describing_function(lab, cubic):
    found = model(lab, "compression", gain=1, cubic=cubic, higher=[]).evaluate(level=[0.1, 0.3])
    assert found["gain"] == pytest.approx(1 + 0.75 * cubic * np.array([0.01, 0.09]))
    assert found["compression_point"][0] ** 2 * -cubic == pytest.approx(0.145, abs=0.002)


def test_a_device_that_expands_has_no_compression_point(lab):
    assert np.isnan(model(lab, "compression", cubic=1, higher=[]).evaluate(level=0.1)["compression_point"]).all()


def pair_gain(level):
    return 2 * np.mean(np.tanh(level * SINE / 0.05) * SINE) / level


@pytest.mark.parametrize(("scope", "accuracy"), [("keysight-infiniivision", 0.02), ("rigol-ds1000z", 0.04)])
def test_compression_finds_the_pairs_gain_and_1_db_point(lab, scope, accuracy):
    run = lab.run(*files("compression", instruments={"oscilloscope": {"driver": scope}}, repeats=2), sim=True)
    point = brentq(lambda level: pair_gain(level) - 20 * 10**-0.05, 0.01, 0.1)
    assert_holds(run.metric("compression_point"), point, accuracy * point)
    assert_holds(run.metric("output_compression_point"), point * pair_gain(point), accuracy * 0.64)
    assert_holds(run.metric("small_signal_gain"), 20 * np.log10(20), accuracy * 8.7)
    assert run.warnings == [] and lab.replay(run).identical
    assert lab.compare(run, model(lab, "compression")).verdict == "agrees"
    assert lab.compare(run, model(lab, "compression", cubic=-100)).verdict == "disagrees"


@pytest.mark.parametrize(("levels", "cure"), [([0.004, 0.01], "add higher"), ([0.03, 0.04, 0.06], "add lower")])
def test_a_sweep_that_misses_the_1_db_point_gives_none(lab, levels, cure):
    run = lab.run(*files("compression", levels=levels), sim=True)
    assert cure in run.warnings[0] and "compression_point" not in [metric.name for metric in run.metrics]


def test_the_papers_modulator(lab):
    found = model(lab, "modulator", **PAPER).evaluate(carrier_level=0.01, tone_level=0.1)
    k, x, tone, carrier = 100, 0.02, 1e-4, found["carrier_current"][0]
    assert carrier == pytest.approx(0.0754e-3, abs=0.00005e-3)
    size = {name: found["sideband"][0] * 10 ** (found[name][0] / 20) for name in LINES}
    # The paper's forms are of the first order in x, so they are short by up to 6 x^2.
    assert found["sideband"][0] == pytest.approx(tone * (1 - 2 * x) / 2, rel=0.003)
    assert size["tone_second"] == pytest.approx(k * tone**2 * (1 - 3 * x) / 4, rel=0.003)
    assert size["carrier_second"] == pytest.approx(carrier * (1 - 2 * x) / 2, rel=0.003)
    assert k**2 * tone**3 / 8 / size["tone_third"] == pytest.approx(1.08, abs=0.005)


def test_balance_leaves_only_the_odd_products(lab):
    single, double, uneven = (
        model(lab, "modulator", **PAPER, **keys).evaluate(carrier_level=0.01, tone_level=0.1)
        for keys in ({}, {"circuit": "double-balanced"}, {"circuit": "double-balanced", "imbalance": 0.01})
    )
    assert double["sideband"] == pytest.approx(4 * single["sideband"])
    assert all(double[name] == pytest.approx(single[name]) for name in ("tone_third", "carrier_third"))
    assert double["tone_second"] == double["carrier_second"] == -200
    assert uneven["carrier_second"] == pytest.approx(single["carrier_second"] + 20 * np.log10(0.01 / 2.01), abs=0.01)


def true_products(device, level):
    swing = device._swing(0.004 * SINE[:, None], level * SINE)
    if device.options.circuit != "single":
        swing = swing - np.roll(swing, 32, 0)
        swing = swing - np.roll(swing, 32, 1)
    spectrum = np.abs(np.fft.fft2(swing)) + 1e-30
    return {name: 20 * np.log10(spectrum[line] / spectrum[1, 1]) for name, line in LINES.items()}


@pytest.mark.parametrize("circuit", ["single", "double-balanced"])
def test_a_product_is_a_true_value_or_a_true_bound(lab, circuit):
    run, world = run_with_world(lab, *files("modulator", {"parameters": {"circuit": circuit}}, levels=[0.2, 1.2, 1.6]))
    assert len(run.metrics) == 4 * 3
    for metric in run.metrics:
        truth = true_products(world.device, metric.at["level"])[metric.name.removesuffix("_below")]
        if metric.name.endswith("_below"):
            assert truth < metric.value < -20 and metric.u is None
        else:
            assert_holds(metric, truth, 2)
    assert np.isnan(run.data["tone_third"][0]) and np.isfinite(run.data["tone_third"][-1])
    assert ("tone_second" in run.data) == ("carrier_second" in run.data) == (circuit == "single")
    assert world.drive is None and world.carrier_drive is None and lab.replay(run).identical
    assert lab.compare(run, model(lab, "modulator", circuit=circuit)).verdict == "agrees"
    assert lab.compare(run, model(lab, "modulator", circuit=circuit, k=300)).verdict == "disagrees"


def test_the_papers_second_harmonic_is_twice_a_junctions(lab):
    run = lab.run(*files("modulator", levels=0.2, repeats=64), sim=True)
    found = lab.compare(run, model(lab, "modulator"), quantity="carrier_second")
    assert found.verdict == "disagrees" and found.max_error == pytest.approx(6.0, abs=0.3)


def test_the_converters_errors_and_its_square_law(lab):
    run = lab.run(*files("thermal-converter"), sim=True)
    # The Peltier heat adds to I^2 R one way and takes from it the other.
    assert_holds(run.metric("reversal_error"), -25e-6 / (25 * 5e-3), 20e-6)
    for frequency in run.data["frequency"]:
        truth = abs(1 + 2j * np.pi * frequency * 25 * 200e-12) - 1
        assert_holds(run.metric("ac_dc_difference", frequency=frequency), truth, 0.007)
    assert (run.metric("emf").value, run.metric("half_current_emf").value) == pytest.approx((6e-3, 1.5e-3), rel=0.005)
    assert run.metric("exponent").value == pytest.approx(2, abs=0.001)
    assert run.data.u("ac_dc_ratio").min() > 0.01 / 3**0.5 and "cannot be told from zero" in run.warnings[0]
    assert lab.replay(run).identical and lab.compare(run, model(lab, "thermal-converter")).verdict == "agrees"
    assert lab.compare(run, model(lab, "thermal-converter", time_constant=0)).verdict == "disagrees"


def test_the_order_cancels_a_steady_drift(lab):
    # 2 % an hour is 200 ppm of current from one reading to the next.
    exact = {"source": {"current_accuracy": 1e-6, "voltage_accuracy": 1e-6}}
    keys = {"frequencies": 1e3, "ac_accuracy": 1e-6, "max_drift": 0.05}
    run = lab.run(*files("thermal-converter", {"parameters": {"drift": 0.02}}, exact, **keys), sim=True)
    assert_holds(run.metric("ac_dc_difference"), 0, 20e-6)
    assert_holds(run.metric("reversal_error"), -200e-6, 25e-6)


def test_wander_is_the_scatter_about_the_drift_less_the_readings_own_noise():
    # Two kinds drift alike by 1 % a step. These residuals have no mean and no slope, and their squares add to 8.
    residuals = 1e-6 * np.array([1, -1, 0, -1, 1])
    own_noise = 0.5e-6 * np.array([-1, 1])
    bursts = [
        Burst(level, time, level * (1 + 0.01 * time) + residual + own_noise)
        for level in (6e-3, 5e-3)
        for time, residual in enumerate(residuals)
    ]
    steady = [Burst(each.kind, each.time, each.readings - 0.01 * each.time * each.kind) for each in bursts]
    assert find_wander([steady]).size == pytest.approx(1e-6 * (8 / 7 - 0.25) ** 0.5, rel=1e-3)
    assert find_wander([steady]).dof == pytest.approx(7 * (1 - 0.25 * 7 / 8) ** 2, rel=1e-3)
    # Left in, the drift would count as about 90 uV.
    assert find_wander([bursts]).size < 1.5e-6


def test_the_simulated_room_moves_the_emf_by_its_terminals_and_its_housing():
    def emfs(current):
        world = World(VirtualClock(), seed=3)
        world.device = Thermoelement(world, Thermoelement.Options(room_swing=0.3, warm_up=0))
        world.device.handle("connect dc")
        world.set_current("source", current)
        found = []
        for _ in range(2000):
            world.clock.sleep(10)
            found.append(world.device.voltage("voltmeter")[0])
        return np.array(found[1000:])

    # A triangle's rms is its peak over sqrt(3).
    assert emfs(0).std() == pytest.approx(0.3e-6 / 3**0.5, rel=0.05)
    # The housing smooths it to about 0.3 K x 600 s / (4 x 1800 s), peak to peak.
    assert (emfs(5e-3) - emfs(0)).std() == pytest.approx(6e-3 * 0.002 * 0.025 / 8**0.5, rel=0.3)


def test_slow_noise_is_in_the_converters_budget(lab):
    runs = [run_in_world(lab, seed, CONDITIONS["emf"]) for seed in range(5)]
    error, u, interval, without_slow_noise = np.concatenate([scores(run)["ac_dc_ratio"] for run in runs]).T
    assert np.mean(np.abs(error) < interval) >= 0.9 > 0.6 > np.mean(np.abs(error) < without_slow_noise)
    assert np.std(error) < u.mean() < 2 * np.std(error)
    # The EMF is a reading less the zero. Averaging over 40 s leaves each 0.94 of the 1 uV.
    slow = [run.metric("emf").budget["slow noise"] for run in runs]
    assert np.mean(slow) == pytest.approx(2**0.5 * 0.94e-6, rel=0.25)
    assert "the zero's drift" in runs[0].assumptions[0] and lab.replay(runs[0]).identical


@pytest.mark.parametrize(("frequencies", "covered"), [([1e3, 1e4], False), ([1e3, 1e4, 1e5], True)])
def test_too_few_cycles_say_that_slow_noise_is_not_covered(lab, frequencies, covered):
    run = run_in_world(lab, 1, CONDITIONS["emf"], frequencies=frequencies)
    assert ("slow noise" in run.metric("reversal_error").budget) == covered
    assert any("is not covered" in warning for warning in run.warnings) != covered


def test_a_steady_drift_is_not_taken_for_slow_noise(lab):
    # 2 % an hour is 9 uV from one cycle to the next.
    run = run_in_world(lab, 1, {"drift": 0.02, "warm_up": 0}, max_drift=0.05)
    assert run.metric("emf").budget.get("slow noise", 0) < 0.3e-6


def test_a_data_sheet_alone_cannot_show_a_small_reversal_error(lab):
    run = lab.run(*files("thermal-converter", frequencies=1e3, polarity_accuracy=None), sim=True)
    assert run.metric("reversal_error").u == pytest.approx(0.001 * (2 / 3) ** 0.5, rel=0.01)
    assert "reversal error cannot be told" in run.warnings[0]


@pytest.mark.parametrize(
    ("name", "simulation", "keys", "error", "told"),
    [
        ("thermal-converter", {"parameters": {"drift": 0.01}}, {}, InstrumentError, "drift in an hour was not within"),
        ("thermal-converter", {}, {"resistance": 900}, InstrumentError, "correct resistance"),
        ("thermal-converter", {}, {"current": "10 mA"}, InputError, "max_voltage"),
        ("thermal-converter", {}, {"max_warm_up": 60}, InputError, "could never end"),
        ("modulator", {}, {"tone_frequency": 1e3}, InputError, "10 to 25"),
        ("modulator", {"device": "differential-pair", "parameters": None}, {}, InstrumentError, "no sideband"),
        ("compression", {"device": "resonator"}, {}, InstrumentError, "does not see the generator"),
    ],
)
def test_what_cannot_be_measured_is_refused(lab, name, simulation, keys, error, told):
    with pytest.raises(error, match=told):
        lab.run(*files(name, simulation, **keys), sim=True)
