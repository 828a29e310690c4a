"""The ways out of a run."""

import json
import signal
import socket
import sqlite3
from unittest import mock

import pytest
from platforms import posix_only
from support import assert_safe, dead_address, pattern_bench, pattern_plan, start_rflab, write_toml

from rflab import InstrumentError, Interrupted
from rflab.extend import TransientError
from rflab.procedures.antennas.pattern import Pattern

PLAN = pattern_plan(start=0, stop=300, step=1, settling_time=0, repeats=1, frequencies=2e8)


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_every_point_and_leaves_the_bench_safe(lab, live, number):
    process = start_rflab("run", write_toml("p.toml", PLAN), "--bench", write_toml("b.toml", live.bench), "--json")
    assert json.loads(process.stderr.readline()) == {"run": 1, "point": 1}
    assert live.world.carrier is not None and lab.get_run(1).status == "running"
    process.send_signal(number)
    out, err = process.communicate(timeout=60)
    assert process.returncode == 128 + number and "Traceback" not in err
    assert json.loads(out)["status"] == lab.get_run(1).status == "interrupted"
    assert_safe(live)
    assert lab.replay(1).identical


def test_a_bug_in_mid_move_stops_the_table(lab, live, monkeypatch):
    def crash(self, bench, step):
        bench.turntable.start_move(300)
        raise ZeroDivisionError("a bug")

    monkeypatch.setattr(Pattern, "measure", crash)
    with pytest.raises(ZeroDivisionError):
        lab.run(PLAN, live.bench)
    assert_safe(live)
    assert live.world.table.position < 300
    assert (lab.get_run(1).status, lab.get_run(1).error) == ("failed", "ZeroDivisionError: a bug")


def test_one_dead_instrument_does_not_keep_the_others_on(lab, live):
    def pull_the_plug(progress):
        live._servers["analyser"].close()

    with pytest.raises(InstrumentError) as caught:
        lab.run(PLAN, live.bench | {"retries": 0}, on_point=pull_the_plug)
    assert live.world.carrier is None and caught.value.run == 1
    assert "NOT MADE SAFE: switch off or stop the analyser" in lab.get_run(1).error
    assert lab.replay(1).identical


def test_a_missing_instrument_makes_no_run_and_the_rest_are_left_safe(lab, live):
    with dead_address() as address, pytest.raises(InstrumentError, match="turntable at .*refused"):
        live.bench["instruments"]["turntable"]["address"] = address
        lab.run(PLAN, live.bench)
    assert_safe(live)
    assert lab.runs() == []


def test_a_point_is_on_disk_before_it_is_announced(lab):
    seen = []

    def look(progress):
        with sqlite3.connect("rflab.db") as other:
            seen.append(
                (progress.point, other.execute("SELECT count(*) FROM entries WHERE kind = 'point'").fetchone()[0])
            )

    lab.run(pattern_plan(), pattern_bench(), sim=True, on_point=look)
    assert seen == [(n, n) for n in range(1, 8)]


def test_ctrl_c_ends_the_computing_of_results_and_loses_nothing(lab):
    def endless(procedure, readings):
        signal.raise_signal(signal.SIGINT)
        raise AssertionError("the signal was ignored")

    with mock.patch.object(Pattern, "reduce", endless), pytest.raises(Interrupted):
        lab.run(pattern_plan(), pattern_bench(), sim=True)
    stopped, undisturbed = lab.get_run(1), lab.run(pattern_plan(), pattern_bench(), sim=True)
    assert stopped.status == "complete" and stopped.data["s21"].tolist() == undisturbed.data["s21"].tolist()
    assert lab.replay(stopped).identical


def test_signal_handlers_are_put_back(lab):
    before = signal.getsignal(signal.SIGTERM)
    with pytest.raises(Interrupted):
        lab.run(pattern_plan(), pattern_bench(), sim=True, on_point=lambda _: signal.raise_signal(signal.SIGTERM))
    assert signal.getsignal(signal.SIGTERM) == before
    assert lab.get_run(1).points == 1 and lab.get_run(1).data["table_angle"].tolist() == [-90] * 3


def test_a_stranger_that_takes_an_instruments_place_is_left_alone_and_the_loss_is_told(lab, live):
    def swap(progress):
        generator = live.simulators["generator"]
        generator.identity = generator.identity.replace("SIMULATED", "OTHER")
        for connection in list(live._servers["generator"]._connections):
            connection.shutdown(socket.SHUT_RDWR)

    with pytest.raises(InstrumentError, match="the generator is now") as caught:
        lab.run(PLAN, live.bench, on_point=swap)
    assert "NOT MADE SAFE" in caught.value.__notes__[0] and live.world.carrier is not None


def test_a_second_signal_does_not_swallow_the_first_ones_news(lab, monkeypatch):
    def set_status(run, status, *rest):
        if status == "interrupted":
            signal.raise_signal(signal.SIGINT)
        original(run, status, *rest)

    original = lab._runs.set_status
    monkeypatch.setattr(lab._runs, "set_status", set_status)
    with pytest.raises(Interrupted) as caught:
        lab.run(pattern_plan(), pattern_bench(), sim=True, on_point=lambda _: signal.raise_signal(signal.SIGTERM))
    assert (caught.value.run, caught.value.signal) == (1, signal.SIGTERM)


def test_a_run_that_is_stopped_leaves_its_results_until_they_are_asked_for(lab):
    with mock.patch.object(Pattern, "reduce") as reduce, pytest.raises(Interrupted):
        lab.run(pattern_plan(), pattern_bench(), sim=True, on_point=lambda _: signal.raise_signal(signal.SIGINT))
    assert not reduce.called and len(lab.get_run(1).data) > 0


def test_a_fault_while_arranging_is_tried_again(lab, monkeypatch):
    faults = [TransientError("a passing fault")]

    def arrange(self, bench):
        if faults:
            raise faults.pop()

    monkeypatch.setattr(Pattern, "arrange", arrange)
    assert "a passing fault" in lab.run(pattern_plan(), pattern_bench(), sim=True).warnings[-1]
