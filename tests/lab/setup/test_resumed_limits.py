"""A resumed run keeps to the tighter of its own limits and those of the new bench file."""

import re
import signal
from pathlib import Path

import pytest
from support import assert_safe, example, merged, pattern_bench, pattern_plan, write_toml

import rflab
from rflab import InputError
from rflab.lab.setup import limits


def stop_after(point):
    return lambda progress: progress.point == point and signal.raise_signal(signal.SIGINT)


def begin(lab, plan, bench, sim=True):
    with pytest.raises(rflab.Interrupted):
        lab.run(plan, bench, sim=sim, on_point=stop_after(1))


def sent(lab, session):
    return b"".join(entry.record for entry in lab._runs.entries(1) if entry.session == session)


def test_a_tightened_limit_is_refused_before_an_instrument_hears_anything(lab, live, cli, monkeypatch):
    begin(lab, pattern_plan(start=0, stop=2, step=1, settling_time=0, power=-10), live.bench, sim=False)
    tight = write_toml("tight.toml", merged(live.bench, {"instruments": {"generator": {"max_power": -30}}}))
    with monkeypatch.context() as patch:
        patch.setattr("rflab.drivers.links.link.Link.open", lambda _: pytest.fail("a link was opened"))
        refused = cli("resume", 1, "--bench", tight)
    assert refused.status == 2 and "-10 dBm is above the limit of -30 dBm" in refused.err
    assert_safe(live)
    assert lab.get_run(1).points == 1 and lab.resume(1).status == "complete"


@pytest.mark.parametrize(
    ("name", "role", "limit", "value"),
    [
        ("pattern", "analyser", "max_power", -60),
        ("pattern", "turntable", "max_angle", 45),
        ("pattern", "turntable", "min_angle", 1),
        ("loss-calibration", "calorimeter", "max_power", 1e-4),
        ("compression", "function_generator", "max_voltage", 1e-3),
        ("thermal-converter", "source", "max_current", 1e-6),
        ("thermal-converter", "source", "max_voltage", 1e-3),
        ("line", "bridge", "max_level", 1e-2),
    ],
)
def test_each_kind_of_limit_is_held(lab, name, role, limit, value):
    begin(lab, example(name, "plan"), example(name, "bench"))
    with pytest.raises(InputError, match=f"the bench's {limit} sets for the {role}"):
        lab.resume(1, example(name, "bench", instruments={role: {limit: value}}))
    assert {entry.session for entry in lab._runs.entries(1)} == {0}


def test_whatever_a_driver_calls_a_limit_of_the_bench_is_named_as_one():
    source = "".join(path.read_text("utf-8") for path in Path(rflab.__file__).with_name("drivers").rglob("*.py"))
    named = re.findall(r'_require_at_most\(.*"(\w+)"\)', source) + re.findall(r""""the bench's (\w+)"\)""", source)
    assert {"max_power", "max_current"} <= set(named) and all(map(limits.is_limit, named))


def test_a_tighter_limit_replays_and_still_holds_after_a_looser_file(lab):
    """The run-up to the reference at 0 deg goes below 0, unless the limit leaves no room."""
    plan = pattern_plan(start=0, stop=90, overshoot=5)
    begin(lab, plan, pattern_bench(turntable={"min_angle": -100, "max_angle": 100}))
    with pytest.raises(rflab.Interrupted):
        lab.resume(1, pattern_bench(turntable={"min_angle": -2, "max_angle": 200}), on_point=stop_after(2))
    with pytest.raises(rflab.Interrupted):
        lab.resume(1, on_point=stop_after(3))
    run = lab.resume(1, pattern_bench(turntable={"min_angle": -100}))
    lowest = [min(map(float, re.findall(rb"P (-?\d+\.\d+) ", sent(lab, session)))) for session in range(4)]
    assert lowest == [-5, -2, -2, -2]
    assert [each for each in run.warnings if "_angle" in each] == ["after point 1, the turntable's min_angle is -2 deg"]
    lab.export(run, "run.rflab")
    for replay in lab.replay(run), lab.replay("run.rflab"):
        assert replay.identical and replay.level == "exchanges"


@pytest.mark.parametrize(
    ("turntable", "told"),
    [
        ({"min_angle": 150, "max_angle": 200}, "the limits of run 1 and of .*min_angle must be below max_angle"),
        ({"zero": 180}, "zero: it is 180.0 here, but the run began with 0.0"),
        ({"driver": "rs-smb", "max_power": 0, "min_angle": None, "max_angle": None}, "cannot keep to this limit"),
    ],
)
def test_limits_that_cannot_be_held_together_are_refused(lab, turntable, told):
    begin(lab, pattern_plan(), pattern_bench(turntable={"max_angle": 100}))
    with pytest.raises(InputError, match=told):
        lab.resume(1, pattern_bench(turntable=turntable))


def test_a_file_of_addresses_alone_changes_nothing(lab):
    begin(lab, pattern_plan(), pattern_bench(turntable={"zero": 10}))
    run = lab.resume(1, {"instruments": {"turntable": {"driver": "rotctld", "address": "COM9"}}})
    assert run.status == "complete" and run.warnings[-1].startswith("resumed after point 1")
