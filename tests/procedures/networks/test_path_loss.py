import signal

import numpy as np
import pytest
from support import example, pattern_bench, pattern_plan

from rflab import InputError, Interrupted
from rflab.core.errors import TransientError
from rflab.drivers.interfaces import NetworkAnalyser

BAND = ["175 MHz", "200 MHz", "225 MHz"]


def plan(**parameters):
    return example("path-loss", "plan", parameters=parameters)


def bench(**simulation):
    return example("path-loss", "bench", simulation=simulation)


def coax_loss(frequency):
    """The low-loss closed form, R/2Z + GZ/2, for 10 m of the default cable."""
    inner, surface = 0.9e-3, np.sqrt(np.pi * frequency * 4e-7 * np.pi / 5.8e7)
    resistance = surface / np.pi * (1 / inner + 1 / (inner * np.exp(50 * 1.5 / 59.958)))
    return 10 * 8.6859 * (resistance / 100 + np.pi * frequency * 1.5 * 4e-4 / 299792458)


def range_loss(frequency):
    """Friis, for 65 m and 22 dB of gain."""
    return 20 * np.log10(4 * np.pi * 65 * frequency / 299792458) - 22


def assert_within(data, name, truth):
    assert np.all(np.abs(data[name] - truth) < 3.5 * data.u(name))


def test_a_cables_loss_is_the_closed_forms(lab):
    run = lab.run(plan(), bench(), sim=True)
    assert_within(run.data, "loss", coax_loss(run.data["frequency"]))
    assert run.data.u("loss").max() < 0.02 and run.warnings == [] and lab.replay(run).identical
    assert {"noise", "linearity", "drift", "connectors"} <= set(run.metric("loss", frequency="1 GHz").budget)


def test_the_intervals_hold_the_truth(lab):
    # With matched ports, stated and true: port_match is a limit that the simulated ones are not drawn from.
    matched, ports = plan(frequencies=1e9, connections=1, port_match=0), {"analyser": {"mismatch": 0}}
    runs = [lab.run(matched, bench(seed=seed, instruments=ports), sim=True).data for seed in range(40)]
    errors = np.array([data["loss"][0] - coax_loss(1e9) for data in runs])
    assert np.sum(np.abs(errors) < [data.u95("loss")[0] for data in runs]) >= 35
    assert 0.7 < np.std(errors / [data.u("loss")[0] for data in runs]) < 1.3


def test_loose_connectors_widen_the_uncertainty(lab):
    run = lab.run(plan(connections=8), bench(parameters={"connector_repeatability": 0.2}), sim=True)
    assert_within(run.data, "loss", coax_loss(run.data["frequency"]))
    assert "connections scatter" in run.warnings[0]


def test_a_fault_brings_a_new_through_and_a_run_cut_short_still_has_a_loss(lab, monkeypatch):
    sweep, calls = NetworkAnalyser.sweep, iter(range(1000))

    def failing_once(self, parameter):
        if next(calls) == 7:
            raise TransientError("a glitch")
        return sweep(self, parameter)

    monkeypatch.setattr(NetworkAnalyser, "sweep", failing_once)
    with pytest.raises(Interrupted):
        lab.run(plan(), bench(), sim=True, on_point=lambda _: signal.raise_signal(signal.SIGINT))
    run = lab.get_run(1)
    assert run.points == 1 and "a glitch" in run.warnings[0]
    assert_within(run.data, "loss", coax_loss(run.data["frequency"]))


def test_what_is_lost_in_the_noise_has_no_value_and_corrects_nothing(lab):
    run = lab.run(plan(frequencies=[2e8, 1e9]), bench(parameters={"length": "400 m"}), sim=True)
    assert np.isnan(run.data["loss"]).tolist() == [False, True] and "in the noise" in run.warnings[0]
    assert lab.run(pattern_plan(path_loss=1, frequencies=2e8), pattern_bench(), sim=True).metric("boresight_level").u
    with pytest.raises(InputError, match="lost in the noise at 225 MHz"):
        lab.run(pattern_plan(path_loss=1, frequencies=225e6), pattern_bench(), sim=True)


@pytest.mark.parametrize("frequencies", [BAND, ["150 MHz", "190 MHz", "240 MHz"], ["150 MHz", "250 MHz"]])
def test_a_pattern_corrected_for_its_own_range_is_at_zero_on_boresight(lab, frequencies):
    path = lab.run(plan(frequencies=frequencies), pattern_bench(), sim=True)
    assert_within(path.data, "loss", range_loss(path.data["frequency"]))
    run = lab.run(pattern_plan(path_loss="latest"), pattern_bench(), sim=True)
    for frequency in BAND:
        level = run.metric("boresight_level", frequency=frequency)
        assert abs(level.value) < 2 * level.u and "path loss" in level.budget
        assert ("interpolation" in level.budget) == (frequencies != BAND)
    assert_within(run.data, "absolute_db", run.data["level_db"])
    assert lab.replay(run).identical


def test_a_better_antenna_shows_its_gain_over_a_long_sweep(lab):
    sweep = {"start": "175 MHz", "stop": "225 MHz", "points": 1601}
    lab.run(plan(frequencies=sweep, connections=1), pattern_bench(), sim=True)
    better = pattern_bench({"parameters": {"gain": 15}})
    data = lab.run(pattern_plan(path_loss=1, frequencies=sweep, step=90), better, sim=True).data
    assert_within(data.take(data["angle"] == 0), "absolute_db", 3.0)
    assert data.u("absolute_db")[data["angle"] == 0].max() < 0.1


def test_what_the_calibration_does_not_cover_makes_no_run(lab):
    lab.run(plan(frequencies=BAND[:2]), bench(), sim=True)
    with pytest.raises(InputError, match="run 1 covers 175 MHz to 200 MHz, not 225 MHz"):
        lab.run(pattern_plan(path_loss=1), pattern_bench(), sim=True)
    with pytest.raises(InputError, match="does not hold for a generator"):
        lab.run(pattern_plan(path_loss=1, frequencies=2e8), pattern_bench(generator={"driver": "rs-smb"}), sim=True)
    assert len(lab.runs()) == 1


def test_latest_prefers_the_same_bench(lab):
    for seed in (1, 2):
        lab.run(plan(frequencies=BAND), pattern_bench({"seed": seed}), sim=True)
    assert lab.run(pattern_plan(path_loss="latest"), pattern_bench(), sim=True).calibrations[0]["run"] == 1
