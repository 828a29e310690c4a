"""Nothing moves or radiates before a yes, or beyond the limits, or afterwards. The truth is the simulated world's."""

import contextlib
import itertools
import json
import signal
import subprocess
import time
from pathlib import Path

import pytest
from platforms import posix_only
from served_bench import CALORIMETER, bench_values, checks_that, served
from support import dead_address, drivers_of, start_rflab, write_toml

import rflab
from rflab.drivers import DRIVERS
from rflab.drivers.interfaces import Turntable
from rflab.drivers.links import locks
from rflab.lab.setup.bench_file import BenchFile
from rflab.simulators.clock import RunningClock

WHOLE_BENCH = {
    "analyser": "keysight-pna",
    "generator": "rs-smb",
    "function_generator": "keysight-33500",
    "source": "keithley-2400",
    "bridge": "keysight-e4980a",
    "turntable": "rotctld",
}


def watched(bench):
    """A list that gains what is on after each message, with the number of questions so far."""
    seen = []
    bench.after_each_message(lambda: seen.append((len(bench.questions), bench.activity())))
    return seen


def test_each_instrument_acts_only_after_its_own_question_and_as_that_said():
    with served(**WHOLE_BENCH) as bench:
        for role in ("analyser", "generator"):
            bench.simulators[role].output = False
        seen, driven_before = watched(bench), []
        bench.answer = lambda _: driven_before.append(hasattr(bench.world.device, "driven")) or "YES "
        found = bench.test()
        assert found["failed"] == found["skipped"] == 0 and not bench.activity()
    assert {(asked, name) for asked, state in seen for name in state} == {
        (1, "analyser"),
        (2, "carrier"),
        (3, "drive"),
        (4, "current"),
        (6, "turning"),
    }
    assert driven_before == [False] * 5 + [True] and bench.world.device.driven[1] == pytest.approx(0.02, rel=0.1)
    assert {power for _, state in seen for power in state.get("analyser", [])} == {-40}
    carriers = {state["carrier"] for _, state in seen if "carrier" in state}
    assert [(each.frequency, each.power) for each in carriers] == [(40.68e6, -60)]
    drives = {state["drive"] for _, state in seen if "drive" in state}
    assert {(each.frequency, each.amplitude, each.offset) for each in drives} == {(100e3, 0.01, 0)}
    said = ["both its ports at -40 dBm", "40.68 MHz at -60 dBm", "100 kHz, at 10 mV", "1 mA", "20 mV", "by 5 deg"]
    assert all(words in question for words, question in zip(said, bench.questions, strict=True))


@pytest.mark.parametrize(
    ("answer", "reason"), [("n", "not yes"), ("", "not yes"), ("yes, no", "not yes"), (None, "nobody")]
)
def test_without_a_yes_nothing_acts_and_those_checks_are_skipped(answer, reason):
    homing = {"driver": "grbl", "home": 30}
    with served(**WHOLE_BENCH | {"turntable": homing}) as bench:
        for role in ("analyser", "generator"):
            bench.simulators[role].output = False
        bench.answer, seen, position = answer, watched(bench), bench.world.table.position
        found = bench.test()
    assert not any(state for _, state in seen) and not hasattr(bench.world.device, "driven")
    assert bench.world.table.position == position and "homing switch" in bench.questions[-1]
    assert found["ok"] and len(bench.questions) == len(WHOLE_BENCH)
    for role in WHOLE_BENCH:
        assert checks_that("skipped", found, role) and len(checks_that("passed", found, role)) == 6
        assert all(reason in why for why in checks_that("skipped", found, role).values())
    outcomes = [each["outcome"] for each in json.loads(Path(found["file"]).read_text())["checks"]]
    assert outcomes.count("skipped") == found["skipped"] == 15


def test_an_output_that_was_left_on_is_off_before_the_first_question():
    with served(turntable="rotctld", generator="rs-smb") as bench:
        bench.simulators["generator"].respond(b"OUTP ON\n")
        assert bench.activity()
        at_questions = []
        bench.answer = lambda _: at_questions.append(bench.activity()) or "n"
        bench.test()
    assert at_questions == [{}, {}]


def test_levels_stay_within_tight_limits_and_the_analysers_holds_for_the_generator():
    limits = {
        "analyser": {"max_power": -45},
        "generator": {"max_power": -65},
        "function_generator": {"max_voltage": "50 mV", "amplifier_gain": 4},
        "source": {"max_current": "0.1 mA", "max_voltage": "5 mV"},
        "bridge": {"max_level": "8 mV"},
    }
    with served(**{role: {"driver": WHOLE_BENCH[role]} | keys for role, keys in limits.items()}) as bench:
        for role in ("analyser", "generator"):
            bench.simulators[role].output = False
        seen, currents = watched(bench), []
        bench.after_each_message(lambda: currents.append(bench.world.currents.get("source", 0)))
        found = bench.test()
    assert not any(checks_that("failed", found, role) for role in limits)
    assert all(power <= -65 for _, state in seen for power in state.get("analyser", []))
    assert max(state["carrier"].power for _, state in seen if "carrier" in state) == -65
    assert 0 < max(state["drive"].amplitude for _, state in seen if "drive" in state) <= 0.05
    assert 0 < max(currents) * bench.world.device.ohms <= 0.005
    assert bench.world.device.driven[1] == pytest.approx(0.008, rel=0.1)


@pytest.mark.parametrize(
    "keys",
    [
        {"driver": "nanovna", "max_power": -10},
        {"driver": "keysight-33500", "max_voltage": "1 mV"},
        {"driver": "keysight-e36300", "max_current": "2 mA"},
        {"driver": "keysight-e4980a", "max_level": "1 mV"},
    ],
)
def test_where_the_limits_leave_no_room_nobody_is_asked(keys):
    with served(it=keys) as bench:
        seen = watched(bench)
        found = bench.test()
    assert found["ok"] and not bench.questions and not any(state for _, state in seen)
    assert [why for why in checks_that("skipped", found).values() if list(keys)[1] in why]


def test_a_heater_gets_no_more_than_its_calorimeter_allows_even_from_the_sources_own_check():
    with served(**CALORIMETER | {"it": {"driver": CALORIMETER["it"], "max_power": "0.1 mW"}}) as bench:
        currents = []
        bench.after_each_message(lambda: currents.append(bench.world.currents.get("source", 0)))
        found = bench.test()
    assert found["failed"] == found["skipped"] == 0 and currents[-1] == 0
    assert 0 < max(currents) ** 2 * bench.world.device.resistance("source") <= 1e-4


def positions_during_a_test(keys, start):
    with served({"instruments": {"it": {"start": start}}}, it=keys) as bench:
        positions = []
        bench.after_each_message(lambda: positions.append(bench.world.table.position))
        return bench.test(), positions


@pytest.mark.parametrize("driver", drivers_of(Turntable))
def test_a_table_with_no_room_above_turns_down_and_comes_back(driver):
    found, positions = positions_during_a_test({"driver": driver, "zero": 100, "min_angle": -8, "max_angle": 2}, 100)
    assert found["failed"] == found["skipped"] == 0
    assert (min(positions), max(positions), positions[-1]) == pytest.approx((95, 100, 100), abs=0.1)


@pytest.mark.parametrize(
    ("limits", "start", "reached"),
    [
        # The controller counts from 0 to 450, so -20 deg can only be 340.
        ((-100, 100), 340, 345),
        # But 5 deg is 5 as well as 365, and a move would go the whole way round.
        ((-100, 100), 365, 365),
        ((-100, 100), 120, 120),
        ((-2, 2), 0, 0),
    ],
)
def test_a_table_never_goes_the_long_way_round_or_moves_without_room(limits, start, reached):
    found, positions = positions_during_a_test(
        {"driver": "gs232", "min_angle": limits[0], "max_angle": limits[1]}, start
    )
    assert (min(positions), max(positions)) == pytest.approx((start, reached), abs=0.1)
    assert found["ok"] and found["skipped"] == (2 if reached == start else 0)


def test_nobody_is_asked_about_a_table_whose_limits_leave_no_room():
    with served(it={"driver": "gs232", "zero": 180, "min_angle": -2, "max_angle": 2}) as bench:
        assert bench.test()["skipped"] == 2 and not bench.questions


def test_a_table_that_nobody_lines_up_is_skipped():
    with served(it="grbl") as bench:

        def leave(_):
            bench.answer = None
            return "y"

        bench.answer = leave
        found = bench.test()
    assert (
        found["ok"] and found["skipped"] == 2 and all("nobody" in why for why in checks_that("skipped", found).values())
    )


def test_a_dead_instrument_and_a_stranger_stop_no_other_and_the_stranger_gets_no_command(cli):
    with (
        dead_address() as dead,
        served(a={"driver": "rs-smb", "address": dead}, b="rs-smb", c="keithley-2400") as bench,
    ):
        stranger = bench.simulators["b"]
        stranger.identity = "Acme,Toaster,1,1"
        stranger.respond(b"OUTP ON\n")
        write_toml(Path("bench.toml"), bench.values)
        with bench.in_place():
            done = cli("bench", "test", "bench.toml", "--json")
        assert stranger.output
    assert done.status == 1 and not done.json["ok"] and Path(done.json["file"]).exists()
    for role in "ab":
        assert list(checks_that("failed", done.json, role)) == ["says what it is"]
        assert not checks_that("passed", done.json, role)
    assert len(checks_that("passed", done.json, "c")) == 7


def test_a_calorimeter_whose_source_failed_does_not_heat(monkeypatch):
    monkeypatch.setattr(DRIVERS.get("keithley-2400"), "take_reading", lambda self: (5.0, 5.0))
    with served(**CALORIMETER) as bench:
        found = bench.test()
    assert len(bench.questions) == 1 and "source" in checks_that("skipped", found)["heats with the power asked for"]


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt, SystemExit])
def test_whatever_a_driver_raises_with_the_output_on_it_goes_off(monkeypatch, error):
    def fail(self):
        assert bench.activity()
        raise error

    monkeypatch.setattr(DRIVERS.get("keithley-2400"), "take_reading", fail)
    with served(it="keithley-2400") as bench:
        if error is ZeroDivisionError:
            assert list(checks_that("failed", bench.test()).values()) == ["ZeroDivisionError: "]
        else:
            with pytest.raises(error):
                bench.test()
        assert not bench.activity() and Path("bench-test.json").exists()


@pytest.mark.parametrize("role", ["analyser", "generator", "function_generator", "source", "turntable"])
def test_ctrl_c_leaves_the_bench_safe_puts_settings_back_and_writes_a_file_that_replays(lab, monkeypatch, role):
    kind, put_back = DRIVERS.get(WHOLE_BENCH[role]), []
    monkeypatch.setattr(kind, "put_back", lambda self: put_back.append(bench.activity()))
    with served(it=WHOLE_BENCH[role], later="keysight-34461a") as bench:
        presses, write = itertools.count(), rflab.drivers.links.link.Link.write_bytes

        def write_bytes(link, data):
            if bench.questions and bench.activity() and next(presses) < 3:
                signal.raise_signal(signal.SIGINT)
            write(link, data)

        monkeypatch.setattr("rflab.drivers.links.link.Link.write_bytes", write_bytes)
        with pytest.raises(rflab.Interrupted) as stop:
            bench.test()
        assert not bench.activity() and put_back == [{}] and "bench-test.json" in stop.value.__notes__[0]
    checks = json.loads(Path("bench-test.json").read_text())["checks"]
    assert {each["role"] for each in checks if each["reason"] == "the test was stopped"} == {"it", "later"}
    assert lab.replay("bench-test.json").identical


@pytest.mark.parametrize("ending", [None, rflab.InstrumentError, KeyboardInterrupt])
@pytest.mark.parametrize(("driver", "truth"), [("keysight-ena", {}), ("nanovna", {"firmware": "ttrftech"})])
def test_an_analysers_own_correction_is_on_again_however_the_test_ends(monkeypatch, driver, truth, ending):
    kind, states = DRIVERS.get(driver), []

    def measure(self, parameter, original=kind.measure):
        states.append(simulator.correction)
        if ending and not simulator.correction:
            raise ending("on purpose")
        return original(self, parameter)

    monkeypatch.setattr(kind, "measure", measure)
    simulation = {"left_over": True, "instruments": {"it": truth}}
    with served(simulation, it=driver) as bench, contextlib.suppress(KeyboardInterrupt):
        simulator = bench.simulators["it"]
        assert simulator.correction
        bench.test()
    assert False in states and simulator.correction


@posix_only
def test_ctrl_c_breaks_into_a_driver_that_is_stuck_with_the_output_on(monkeypatch):
    def stuck(self):
        signal.raise_signal(signal.SIGINT)
        time.sleep(60)
        pytest.fail("it was left to sleep")

    monkeypatch.setattr("rflab.lab.safety.stopping._GRACE", 0)
    monkeypatch.setattr(DRIVERS.get("keithley-2400"), "take_reading", stuck)
    with served(it="keithley-2400") as bench:
        with pytest.raises(rflab.Interrupted):
            bench.test()
        assert not bench.activity()


def test_ctrl_c_at_a_question_ends_the_test(cli):
    with served(it="rs-smb") as bench, bench.in_place():
        bench.answer = lambda _: signal.raise_signal(signal.SIGINT)
        write_toml(Path("bench.toml"), bench.values)
        done = cli("bench", "test", "bench.toml")
    assert done.status == 130 and "bench-test.json" in done.err


def test_an_output_that_will_not_go_off_is_named_and_gets_no_further_check(cli, monkeypatch):
    kind = DRIVERS.get("keysight-33500")

    def switch_output(self, on, original=kind.switch_output):
        if bench.activity():
            raise rflab.InstrumentError("its relay is stuck")
        original(self, on)

    monkeypatch.setattr(kind, "switch_output", switch_output)
    with served(it="keysight-33500") as bench, bench.in_place():
        write_toml(Path("bench.toml"), bench.values)
        done = cli("bench", "test", "bench.toml", "--json")
    assert done.status == 3 and "NOT MADE SAFE: switch off or stop the it by hand" in done.err
    assert checks_that("skipped", done.json) == {"switches a square wave on and off": "it could not be made safe"}


def test_an_instrument_that_a_run_holds_is_left_alone(monkeypatch):
    monkeypatch.setattr("rflab.lab.safety.guarding._LOCK_WAIT", 0)
    with served(it="rs-smb") as bench, locks.held("it", bench.values["instruments"]["it"]["address"]):
        seen = watched(bench)
        with pytest.raises(rflab.RflabError, match="in use|another"):
            bench.test()
    assert not seen and not list(Path().glob("*.json"))


@posix_only
def test_the_watchdog_stops_a_table_when_the_test_is_killed():
    values = bench_values({"instruments": {"it": {"speed": 0.02}}}, it={"driver": "rotctld", "stall_time": 100})
    with BenchFile.read(values, "bench").simulate(["it"], RunningClock()) as simulated:
        values["instruments"]["it"]["address"] = simulated.addresses["it"]
        write_toml(Path("bench.toml"), values)

        def wait_until(moving):
            deadline = time.monotonic() + 60
            while simulated.world.table.moving != moving:
                assert time.monotonic() < deadline
                time.sleep(0.02)

        with start_rflab("bench", "test", "bench.toml", stdin=subprocess.PIPE) as process:
            try:
                print("y", file=process.stdin, flush=True)
                wait_until(moving=True)
            finally:
                process.kill()
            wait_until(moving=False)
        assert simulated.world.table.position < 4
