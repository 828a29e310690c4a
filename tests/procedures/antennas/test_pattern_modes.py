"""Sparse and continuous capture, two axes, polarisation and gating, on a panel that radiates all round."""

import signal

import numpy as np
import pytest
from support import pattern_bench, pattern_plan
from worlds import run_with_world

import rflab
from rflab import InputError

CIRCLE = {"start": -180, "stop": 180, "step": 1, "repeats": 1}


def bench(parameters=None, simulation=None, **instruments):
    return pattern_bench({"device": "wire-panel", "parameters": parameters or {}} | (simulation or {}), **instruments)


def errors(run, world):
    """Of the complex field, and of the level over its standard uncertainty where that is no null."""
    data = run.data
    true = np.array(
        [world.device.field(np.array([f]), a)[0] for f, a in zip(data["frequency"], data["angle"], strict=True)]
    )
    field = 10 ** (data["level_db"] / 20) * np.exp(1j * np.radians(data["phase"]))
    level = (data["level_db"] - 20 * np.log10(np.abs(true) + 1e-30)) / data.u("level_db")
    return np.abs(field - true), level[np.abs(true) > 0.05]


@pytest.fixture(scope="module")
def stepped(tmp_path_factory):
    with rflab.Lab(tmp_path_factory.mktemp("stepped") / "lab.db") as lab:
        yield lab, lab.run(pattern_plan(**CIRCLE | {"if_bandwidth": 100}), bench(), sim=True)


def test_sparse_matches_step_mode_with_a_sixth_of_the_stops_in_half_the_time(stepped):
    lab, step = stepped
    run, world = run_with_world(
        lab, pattern_plan(**CIRCLE, mode="sparse", antenna_radius="1 m", if_bandwidth=100), bench()
    )
    assert run.points <= step.points / 6 and run.bench_seconds <= step.bench_seconds / 2
    assert len(run.data) == len(step.data) and run.data["measured"].sum() == 3 * run.points
    assert np.isnan(run.data["s21"][run.data["measured"] == 0]).all()
    assert lab.compare(run, step).max_error < 0.01 and 0.5 < errors(run, world)[1].std() < 1.5
    assert not any("antenna_radius" in warning for warning in run.warnings) and lab.replay(run).identical


def test_continuous_matches_step_mode_in_the_tables_own_time(stepped):
    lab, step = stepped
    run, world = run_with_world(lab, pattern_plan(**CIRCLE, mode="continuous", if_bandwidth=100), bench())
    assert run.bench_seconds <= 1.1 * 720 / 6 and len(run.data) == len(step.data)
    assert lab.compare(run, step).max_error < 0.01 and errors(run, world)[1].std() < 1.5
    assert run.metric("blur").value == pytest.approx(6 * (0.005 + 3 * 0.01102), abs=0.02)
    assert lab.replay(run).identical


def test_half_a_circle_can_be_sparse_too(lab):
    run, world = run_with_world(lab, pattern_plan(step=1, mode="sparse", antenna_radius=1, if_bandwidth=100), bench())
    assert run.points < 30 and errors(run, world)[0].max() < 0.01


def test_a_radius_that_the_margin_just_covers_draws_a_warning(lab):
    run, world = run_with_world(
        lab, pattern_plan(**CIRCLE, mode="sparse", antenna_radius="5 cm", if_bandwidth=100), bench()
    )
    assert "antenna_radius is too small" in " ".join(run.warnings) and errors(run, world)[0].max() < 0.01


def test_a_radius_far_too_small_is_refined_even_across_a_resume(lab):
    plan = pattern_plan(**CIRCLE, mode="sparse", antenna_radius="5 cm", frequencies="1 GHz", if_bandwidth=1, power=0)
    whole, world = run_with_world(lab, plan, bench({"feeder_current": -100}))
    assert "more stops were taken" in " ".join(whole.warnings) and errors(whole, world)[1].std() < 1.5
    assert 40 < whole.points < 150
    with pytest.raises(rflab.Interrupted):
        lab.run(plan, bench(), sim=True, on_point=lambda at: at.point == 40 and signal.raise_signal(signal.SIGINT))
    assert lab.get_run(2).data["measured"].all()
    assert lab.resume(2).points == whole.points and lab.replay(2).identical


@pytest.mark.parametrize("table", ["gs232", "grbl", "ets-2090"])
def test_continuous_on_other_tables_and_through_a_fault(lab, table):
    faults = {"faults": [{"kind": "dropped", "role": "analyser", "at": 20}]}
    keys = {"driver": table, "zero": 180 * (table == "gs232")}
    simulation = faults | {"instruments": {"turntable": {"start": keys["zero"]}}}
    run, world = run_with_world(
        lab,
        pattern_plan(start=60, stop=-60, step=2, repeats=1, mode="continuous"),
        bench(None, simulation, turntable=keys),
    )
    assert len(run.data) == 3 * 61 and "taken again" in run.warnings[-1]
    assert errors(run, world)[0].max() < 0.02 and lab.replay(run).identical


def test_a_sweep_too_slow_for_the_table_skips_angles_and_says_so(lab):
    run, world = run_with_world(lab, pattern_plan(step=1, repeats=1, mode="continuous", if_bandwidth=10), bench())
    assert (
        "outran" in " ".join(run.warnings)
        and run.metric("blur").value > 1.9
        and np.abs(errors(run, world)[1]).max() < 4
    )


@pytest.mark.parametrize(
    ("parameters", "instruments", "told"),
    [
        ({"mode": "sparse"}, {}, "needs antenna_radius"),
        ({"mode": "continuous"}, {"turntable": {"driver": "manual"}}, "turned by hand"),
        ({"elevations": [0, 30]}, {}, "role tilt"),
        ({"gate": "50 ns"}, {}, "evenly spaced"),
    ],
)
def test_what_cannot_work_is_refused(lab, parameters, instruments, told):
    with pytest.raises(InputError, match=told):
        lab.run(pattern_plan(**parameters), bench(**instruments), sim=True)


@pytest.mark.parametrize("polariser", [{}, {"polariser": {"driver": "ets-2090"}}])
def test_two_axes_and_both_polarisations(lab, polariser):
    plan = pattern_plan(frequencies=2e8, elevations=[0, 20, 40], cross_polar=True, if_bandwidth=10)
    run, world = run_with_world(lab, plan, bench(tilt={"driver": "rotctld", "axis": "elevation"}, **polariser))
    data = run.data
    assert run.points == 42 and list(dict.fromkeys(data["cut"]))[:4] == [
        "horizontal",
        "elevation=20",
        "elevation=40",
        "horizontal cross",
    ]
    rows = zip(data["cut"], data["azimuth"], data["elevation"], strict=True)
    true = np.abs([world.device.polarised(np.array([2e8]), a, e)[cut.endswith("cross")][0] for cut, a, e in rows])
    assert 10 ** (data["level_db"] / 20) == pytest.approx(true, abs=0.004)
    level = run.metric("cross_polar_level", cut="horizontal")
    assert level.value == pytest.approx(20 * np.log10(true[21:28].max()), abs=3 * level.u) and level.u < (
        0.5 if polariser else 2
    )
    assert lab.replay(run).identical


def test_a_gate_removes_an_echo(lab):
    swept = {"frequencies": {"start": 1.5e8, "stop": 2.5e8, "points": 41}, "repeats": 1, "if_bandwidth": 100}
    worst = []
    for gate in ({}, {"gate": "60 ns"}):
        run, world = run_with_world(lab, pattern_plan(**swept, **gate), bench({"echo": -14, "echo_delay": "100 ns"}))
        worst.append(errors(run, world)[0][np.abs(run.data["frequency"] - 2e8) <= 3e7].max())
    assert worst[0] > 0.15 and worst[1] < 0.01 and lab.replay(run).identical


def test_a_measured_sphere_gives_the_true_directivity(lab):
    sphere = {"start": -180, "stop": 160, "step": 20, "elevations": list(range(-90, 91, 15)), "repeats": 1}
    plan = pattern_plan(**sphere, frequencies=2e8, cross_polar=True, if_bandwidth=100, settling_time=0)
    quick = {"instruments": dict.fromkeys(("turntable", "tilt"), {"speed": 200, "start_time": 0, "sway": 0})}
    run, world = run_with_world(lab, plan, bench(None, quick, tilt={"driver": "ets-2090"}))
    heights, weights = np.polynomial.legendre.leggauss(16)
    power = [
        [
            np.sum(np.abs(world.device.polarised(np.array([2e8]), a, np.degrees(np.arcsin(z)))) ** 2)
            for a in range(0, 360, 10)
        ]
        for z in heights
    ]
    found = run.metric("directivity")
    assert found.value == pytest.approx(10 * np.log10(2 / (weights @ np.mean(power, axis=1))), abs=3 * found.u)
    assert found.u < 0.3
