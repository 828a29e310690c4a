"""Rise time, edge jitter and noise power, on the simulated oscilloscope."""

import math
import tomllib

import numpy as np
import pytest
from support import EXAMPLES, example, merged

from rflab.analysis.signals.mean_power import Squares
from rflab.core.errors import InputError


def measure(lab, name, device=None, scope=None, **parameters):
    bench = example(name, "bench", simulation={"parameters": device or {}}, instruments={"oscilloscope": scope or {}})
    return lab.run(example(name, "plan", parameters=parameters), bench, sim=True)


def model(lab, name, **parameters):
    stated = tomllib.loads((EXAMPLES / name / "model.toml").read_text("utf-8"))
    return lab.add_model(merged(stated, {"parameters": parameters}))


def assert_recovers(metric, truth, within):
    assert abs(metric.value - truth) < 2.5 * metric.u and metric.u < within * abs(truth) and metric.budget


def quick_edges(lab, device=None, scope=None, **parameters):
    return measure(lab, "rise-time", device, scope, **{"capacitances": "100 pF", "repeats": 3} | parameters)


def test_the_differentiators_peaks_are_karwowskas(lab):
    ratios = np.array([0.22, 0.5, 1.37, 5, 1])
    ideal = model(lab, "rise-time", rise_time="1 us", source_resistance=0)
    peaks = ideal.evaluate(time_constant=list(ratios * 1e-6 / math.log(9)))["rising_peak"]
    assert peaks == pytest.approx([0.1435, 0.25, 0.4271, 0.6687, 1 / math.e], abs=2e-4)
    assert peaks[:4] == pytest.approx([0.15, 0.26, 0.41, 0.64], rel=0.05)


def test_both_methods_find_both_edges(lab):
    run = measure(lab, "rise-time", capacitances=["47 pF", "470 pF"], repeats=4)
    for name, truth in (("rise_time", 0.18e-6), ("fall_time", 0.22e-6)):
        found = [metric for metric in run.metrics if metric.name == name]
        assert [metric.at["method"] for metric in found] == ["direct", "differentiator", "differentiator"]
        for metric in found:
            assert_recovers(metric, truth, 0.025)
    assert_recovers(run.metric("margin", edge="falling"), 0.04e-6, 0.15)
    assert not run.warnings and lab.replay(run).identical
    assert lab.compare(run, model(lab, "rise-time")).verdict == "agrees"
    assert lab.compare(run, model(lab, "rise-time", source_resistance=0)).verdict == "disagrees"


@pytest.mark.parametrize("time", [0.08e-6, 2e-6])
def test_one_differentiator_covers_the_printed_range(lab, time):
    run = quick_edges(lab, {"rise_time": time, "fall_time": time, "width": "30 us"}, duration=9 * time)
    found = run.metric("rise_time", method="differentiator")
    assert found.at["time_constant"] == pytest.approx(0.05e-6)
    assert_recovers(found, time, 0.025)
    assert found.value == pytest.approx(time, rel=0.05)
    assert run.metric("margin", edge="rising").value < 0 and "is outside the limits" in run.warnings[0]


def test_a_linear_edge_sets_the_methods_apart(lab):
    run = quick_edges(lab, {"edges": "linear"}, {"driver": "rigol-ds1000z"})
    assert_recovers(run.metric("rise_time", method="direct"), 0.18e-6, 0.02)
    assert "not exponential" in run.warnings[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"duration": "8 us"}, "steady new level"),
        ({"duration": "0.9 us"}, "duration"),
        ({"scope": {"bandwidth": "2 MHz"}}, "too fast"),
    ],
)
def test_an_edge_that_cannot_be_read_gives_no_number(lab, changes, cause):
    run = quick_edges(lab, **changes)
    assert "rise_time" not in [metric.name for metric in run.metrics] and cause in run.warnings[0]


def test_the_trailing_edges_share_is_dumanias(lab):
    found = model(lab, "edge-jitter", jitter="1 ns").evaluate(time_constant=[0.1e-6, 0.2e-6, 0.3e-6])
    assert found["approximate_ratio"] == pytest.approx([-86.9, -43.4, -29.0], abs=0.06)
    assert found["ratio"] == pytest.approx([-87, -43.5, -28.5], abs=0.2)
    assert 20 * np.log10(found["shift"] / 1e-9) == pytest.approx(found["ratio"], abs=0.05)


def test_both_jitters_are_found(lab):
    run = measure(lab, "edge-jitter", time_constants="0.45 us", pulses=50)
    share = 1 / math.expm1(1 / 0.45)
    assert_recovers(run.metric("leading_jitter"), 30e-9, 0.15)
    assert_recovers(run.metric("trailing_jitter"), 30e-9 * share, 0.15)
    assert -21 < run.metric("ratio").value < -14
    assert not run.warnings and lab.replay(run).identical
    assert lab.compare(run, model(lab, "edge-jitter")).verdict == "agrees"
    assert lab.compare(run, model(lab, "edge-jitter", width="0.8 us")).verdict == "disagrees"


def test_the_oscilloscopes_noise_does_not_pass_for_jitter(lab):
    run = measure(lab, "edge-jitter", time_constants="0.1 us", pulses=20)
    assert [metric.name for metric in run.metrics] == ["leading_jitter"]
    assert "trailing jitter is below" in run.warnings[0]


@pytest.mark.parametrize(("bound", "rate", "error"), [("chebyshev", 100e3, 0.045), ("central-limit", 6.7e3, 0.0046)])
def test_the_printed_sample_counts(lab, bound, rate, error):
    assert model(lab, "sample-count", bound=bound).evaluate(error=0.02)["rate"] == pytest.approx([rate], rel=0.012)
    gaussian = model(lab, "sample-count", bound=bound, variation="gaussian", confidence=0.999)
    reached = error * np.sqrt(gaussian.evaluate(error=error)["samples"] / 1e6)
    assert reached == pytest.approx([error], rel=0.012)


@pytest.mark.parametrize(("distribution", "v"), [("uniform", 0.894), ("gaussian", 1.414), ("sine", 0.707)])
def test_the_variation_of_each_distribution(lab, distribution, v):
    samples = model(lab, "sample-count", variation=distribution).evaluate(error=0.1)["samples"]
    assert 0.01 * np.sqrt(samples) == pytest.approx([v], abs=5e-4)
    run = measure(lab, "noise-power", {"distribution": distribution}, error=0.2, duration="10 ms")
    assert run.points == 17 and run.metric("variation").value == pytest.approx(v, rel=0.03)


def test_a_noise_run_extends_itself_to_the_wanted_error(lab):
    run = measure(lab, "noise-power", error=0.03)
    assert run.metric("samples").value >= (2.576 * 1.414 / 0.03) ** 2 and run.points > 17
    assert run.metric("sampling_error").value <= 0.03
    assert_recovers(run.metric("power"), 0.1**2 / 50, 0.03)
    assert not run.warnings and lab.replay(run).identical
    assert lab.compare(run, model(lab, "noise-power")).verdict == "agrees"
    assert lab.compare(run, model(lab, "noise-power", corner="64 kHz")).verdict == "disagrees"


def test_correlated_samples_count_for_less(lab):
    run = measure(lab, "noise-power", {"corner": "10 kHz"}, bound="chebyshev", max_traces=40)
    # The squares of first-order Gaussian noise 1 us apart have the correlation r^2k, which sums to this.
    truth = 1 / math.tanh(2 * math.pi * 10e3 * 1e-6)
    assert run.metric("correlation").value == pytest.approx(truth, rel=2.5 * math.sqrt(2 / 39))
    by_chebyshev = (run.metric("variation").value / 0.02) ** 2 / 0.01 * run.metric("correlation").value
    assert run.metric("samples_needed").value == pytest.approx(by_chebyshev * 39 / 37, rel=1e-3)
    assert run.points == 41 and "raise max_traces" in run.warnings[0]


def test_a_wandering_level_widens_the_uncertainty():
    squares = np.random.default_rng(1).normal(size=(40, 800)) ** 2 * np.linspace(0.7, 1.3, 40)[:, None]
    assert Squares.of(squares).u > 2 * squares.mean(axis=1).std() / math.sqrt(40)


def test_the_oscilloscopes_noise_does_not_pass_for_power(lab):
    run = measure(lab, "noise-power", {"rms": "1 uV"})
    assert not run.metrics and "oscilloscope's own" in run.warnings[0]


@pytest.mark.parametrize(
    ("name", "parameters", "cause"),
    [
        ("rise-time", {"limits": ["2 us", "1 us"]}, "shorter time first"),
        ("rise-time", {"trigger_level": "3 V"}, "trigger level"),
        ("edge-jitter", {"pulses": 2}, "pulses"),
        ("noise-power", {"confidence": 99}, "confidence"),
    ],
)
def test_bad_plans_are_refused(lab, name, parameters, cause):
    with pytest.raises(InputError, match=cause):
        measure(lab, name, **parameters)
