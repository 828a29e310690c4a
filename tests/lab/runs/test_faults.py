"""Runs that survive: retries, resuming, locks and a full disk."""

import json
import logging
import signal
import threading
from pathlib import Path

import numpy as np
import pytest
import soak
from platforms import posix_only
from support import assert_safe, dead_address, merged, pattern_bench, pattern_plan, start_rflab, write_toml
from worlds import keeping_benches

import rflab
from rflab import InputError, InstrumentError, Interrupted
from rflab.simulators.world import Carrier

LIVE_PLAN = pattern_plan(start=0, stop=6, step=1, settling_time=0, repeats=1, frequencies=2e8)


def with_faults(*faults, **keys):
    quick = {"timeout": 0.3}
    return pattern_bench({"faults": list(faults)}, analyser=quick, turntable=quick) | keys


def interrupt_at(point):
    return lambda progress: progress.point == point and signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize(
    ("role", "kind"), [("analyser", kind) for kind in soak.KINDS[:6]] + [("turntable", kind) for kind in soak.KINDS]
)
def test_a_fault_costs_only_a_retry(lab, role, kind):
    clean = lab.run(pattern_plan(), pattern_bench(), sim=True)
    run = lab.run(pattern_plan(), with_faults({"kind": kind, "role": role, "at": 40}), sim=True)
    assert run.status == "complete" and "taken again after a fault" in run.warnings[-1]
    assert lab.compare(run, clean).verdict == "agrees" and run.data["angle"].tolist() == clean.data["angle"].tolist()
    assert lab.replay(run).identical


def test_retries_are_bounded(lab):
    with keeping_benches() as benches, pytest.raises(InstrumentError, match="stalled"):
        lab.run(pattern_plan(), with_faults({"kind": "stall", "rate": 1}, retries=2), sim=True)
    assert len(benches[0].saboteur.struck) == 3 and not soak.left_on(benches[0])
    assert lab.get_run(1).status == "failed" and lab.replay(1).identical


def test_resuming_measures_the_reference_again_and_records_the_gap(lab, cli):
    with pytest.raises(Interrupted):
        lab.run(pattern_plan(), pattern_bench(), sim=True, on_point=interrupt_at(3))
    before = lab.get_run(1).data["s21"]
    done = cli("resume", 1, "--json")
    assert [json.loads(line)["point"] for line in done.err.splitlines()] == [4, 5, 6, 7]
    assert (done.status, done.json["status"], done.json["points"]) == (0, "complete", 7)
    assert done.json["warnings"][1:] == ["resumed after point 3, with a gap of 60 s"]
    assert np.array_equal(lab.get_run(1).data["s21"][-9:], before)
    assert [entry.session for entry in lab._runs.entries(1, ["reference"])] == [0, 1, 1]
    assert lab.replay(1).identical and cli("resume", 1, "--json").json["points"] == 7


@posix_only
def test_after_kill_9_the_bench_is_made_safe_first_and_the_run_goes_on(lab, live):
    plan = write_toml("p.toml", merged(LIVE_PLAN, {"parameters": {"stop": 12}}))
    with start_rflab("run", plan, "--bench", write_toml("b.toml", live.bench), "--json") as process:
        announced = json.loads(process.stderr.readline())["point"]
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(InputError, match="still going"):
            lab.resume(1)
        with pytest.raises(InstrumentError, match=f"in use by another run .process {process.pid}"):
            rflab.Lab("other.db").run(LIVE_PLAN, live.bench)
        process.kill()
        assert "The watchdog made safe: analyser, turntable, generator" in process.stderr.read()
    assert_safe(live)
    stopped = lab.get_run(1)
    assert stopped.status == "interrupted" and stopped.points >= announced
    assert len(stopped.data) == stopped.points and lab.replay(1).identical
    run = lab.resume(1)
    assert sorted(run.data["table_angle"]) == list(range(13)) and lab.replay(1).identical
    assert b"OUTP OFF" in lab._runs.entries(1, ["connect"])[1].record
    assert_safe(live)
    assert not list(Path().glob("*.lock"))


def test_resuming_refuses_another_instrument_and_takes_a_new_address(lab, live):
    with pytest.raises(Interrupted):
        lab.run(LIVE_PLAN, live.bench, on_point=interrupt_at(2))
    analyser = live.simulators["analyser"]
    analyser.identity = analyser.identity.replace("SIMULATED", "OTHER")
    with pytest.raises(InstrumentError, match="the analyser is now .*OTHER"):
        lab.resume(1)
    del analyser.identity
    with dead_address() as address, pytest.raises(InstrumentError, match=address):
        lab.resume(1, merged(live.bench, {"instruments": {"turntable": {"address": address}}}))
    assert (lab.get_run(1).status, lab.get_run(1).points) == ("interrupted", 2)
    assert lab.resume(1).points == 7 and lab.replay(1).identical


@posix_only
def test_a_full_disk_stops_the_run_safely_and_it_resumes(lab, live):
    import resource

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (250_000, 250_000))

    plan = write_toml("p.toml", merged(LIVE_PLAN, {"parameters": {"stop": 40}}))
    process = start_rflab("run", plan, "--bench", write_toml("b.toml", live.bench), "--json", preexec_fn=fill_the_disk)
    _, err = process.communicate(timeout=100)
    announced = [json.loads(line)["point"] for line in err.splitlines() if line.startswith("{")]
    assert process.returncode == 3 and "disk" in err and "Traceback" not in err and announced
    assert_safe(live)
    assert lab.get_run(1).points == announced[-1] < 41
    assert lab.resume(1).points == 41 and lab.replay(1).identical


def test_writers_and_readers_share_a_new_database():
    errors, done = [], threading.Event()

    def guarded(work):
        try:
            with rflab.Lab("shared.db") as lab:
                work(lab)
        except Exception as error:
            errors.append(error)

    def look(lab):
        while not done.is_set():
            [run.to_dict() for run in lab.runs()]

    def write(lab):
        lab.run(pattern_plan(step=15), pattern_bench(), sim=True)

    threads = [threading.Thread(target=guarded, args=(work,)) for work in (write, write, write, look)]
    for thread in threads:
        thread.start()
    for thread in threads[:3]:
        thread.join()
    done.set()
    threads[3].join()
    assert errors == [] and [run.points for run in rflab.Lab("shared.db").runs()] == [13] * 3


def test_bench_check_changes_nothing_and_bench_safe_goes_on_past_a_failure(cli, live):
    live.simulators["generator"].respond(b"OUTP ON\n")
    live.world.table.go(1e4)
    checked = cli("bench", "check", write_toml("b.toml", live.bench), "--json")
    assert checked.status == 0 and "SMB100A" in checked.json["instruments"]["generator"]["identity"]
    assert live.world.carrier == Carrier(1e9, -30) and live.world.table.moving
    with dead_address() as address:
        write_toml("b.toml", merged(live.bench, {"instruments": {"analyser": {"address": address}}}))
        made = cli("bench", "safe", "b.toml")
        assert cli("bench", "check", "b.toml").status == 3
    assert made.status == 3 and "NOT SAFE" in made.out and "analyser" in made.err
    assert live.world.carrier is None and not live.world.table.moving


@pytest.mark.parametrize("seed", [0, 1, 2, 9, 10, 11])
def test_a_short_soak(lab, seed, caplog):
    caplog.set_level(logging.ERROR)
    tally = soak.faulty_run(lab, seed)
    assert any(name.startswith("fault ") for name in tally) and not any(tally[name] for name in soak.FAILURES)


def test_a_few_real_kills(lab, tmp_path):
    tally = soak.killed_run(lab, tmp_path / "rflab.db", seed=1, kills=2)
    assert tally["kills"] == 2 and not any(tally[name] for name in soak.FAILURES)
