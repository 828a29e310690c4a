"""Every driver passes on its simulator, and each check fails on the fault that it is there to find."""

import itertools

import numpy as np
import pytest
from served_bench import bench_values, checks_that, roles_for, served

from rflab.core.errors import InstrumentError, Overload
from rflab.drivers import DRIVERS
from rflab.lab.bench_test.checks import BY_INTERFACE
from rflab.lab.bench_test.checks.base import Check, Checks
from rflab.simulators.world import Drive

AUTOMATIC = [name for name in DRIVERS.names() if not DRIVERS.get(name).by_hand]
LIMITS = "refuses what is beyond the limits"


@pytest.mark.parametrize("left_over", [False, True])
@pytest.mark.parametrize("driver", AUTOMATIC)
def test_every_driver_passes_on_its_simulator_and_its_file_replays(lab, driver, left_over):
    found = lab.test_bench(bench_values({"left_over": left_over}, **roles_for(driver)), sim=True)
    assert checks_that("failed", found) == checks_that("skipped", found) == {}
    assert found["ok"] and found["simulated"] and found["passed"] >= 7
    replay = lab.replay(found["file"])
    assert (replay.identical, replay.level, replay.points) == (True, "exchanges", found["passed"])


def does_nothing(original):
    return lambda *_, **__: None


def refuses(original):
    def method(*_, **__):
        raise InstrumentError("broken on purpose")

    return method


def gives(change):
    """The method's result goes through `change`."""
    return lambda original: lambda *arguments, **named: change(original(*arguments, **named))


def is_stale(original):
    """It gives its first answer to the same arguments again."""
    answers = {}
    return lambda self, *key: answers[key] if key in answers else answers.setdefault(key, original(self, *key))


def from_call(number, fault):
    def wrap(original):
        calls, broken = itertools.count(1), fault(original)
        return lambda *arguments: (broken if next(calls) >= number else original)(*arguments)

    return wrap


def swallows_errors(original):
    def method(*arguments):
        try:
            original(*arguments)
        except InstrumentError:
            return

    return method


def only_if(holds, fault):
    return lambda original: lambda self, *given: (fault(original) if holds(*given) else original)(self, *given)


def ignores_the_trigger(original):
    return lambda self, scales, duration, trigger=None: original(self, scales, duration)


def always_s11(original):
    stale = is_stale(original)
    return lambda self, parameter: stale(self, "S11")


#: A driver, the method of it that is broken and how, the check that must fail first, and a part of its reason.
FAULTS = [
    ("rs-smb", "identify", does_nothing, "says what it is", "returned no text"),
    ("rs-smb", "make_safe", refuses, "is made safe", "on purpose"),
    ("rs-smb", "identify", from_call(2, gives(str.lower)), "answers alike on a new connection", "is now"),
    ("keysight-34461a", "make_safe", from_call(2, refuses), "is left safe", "on purpose"),
    ("rs-smb", "put_back", refuses, "takes its own settings back", "could not be put back"),
    ("rs-smb", "check", does_nothing, LIMITS, "highest frequency"),
    ("rs-smb", "power", gives(lambda dbm: dbm + 13), "takes a low level", "reports -47 dBm"),
    ("rs-smb", "set_power", refuses, "takes a low level", "no level up to -20 dBm"),
    ("rs-smb", "set_power", swallows_errors, "reports a level that it cannot give", "drew no error"),
    ("rs-smb", "set_output", only_if(bool, refuses), "switches a carrier on and off", "on purpose"),
    ("keysight-pna", "check", does_nothing, LIMITS, "highest frequency"),
    ("keysight-pna", "set_power", does_nothing, "takes a low level, if its level can be set", "was set to -40 dBm"),
    ("keysight-pna", "measure", gives(lambda trace: trace * 1e-200), "sweeps each S-parameter", "misread"),
    ("keysight-pna", "measure", gives(lambda trace: trace * 1e9), "sweeps each S-parameter", "misread"),
    ("nanovna", "measure", always_s11, "sweeps each S-parameter", "two S-parameters"),
    ("nanovna", "measure", is_stale, "gives a fresh sweep each time", "very same"),
    (
        "keysight-pna",
        "set_segment",
        only_if(lambda segment: segment.points < 5, does_nothing),
        "sweeps an uneven list and a lone frequency",
        "5 values for 2 frequencies",
    ),
    ("keysight-pna", "switch_correction_off", refuses, "sweeps with its own correction off", "on purpose"),
    ("keysight-33500", "check", does_nothing, LIMITS, "highest frequency"),
    ("keysight-33500", "switch_output", only_if(bool, refuses), "switches a sine wave on and off", "on purpose"),
    (
        "keysight-33500",
        "set_form",
        only_if(lambda frequency, shape, offset: shape == "square", refuses),
        "switches a square wave on and off",
        "on purpose",
    ),
    ("keithley-2400", "check", does_nothing, LIMITS, "highest current"),
    *[
        ("keithley-2400", method, gives(change), "holds its current or its voltage limit, and says which", reason)
        for method, change, reason in [
            ("take_reading", lambda pair: (pair[0], 1000 * pair[1]), "too much"),
            ("take_reading", lambda pair: (0.7, 0.001), "no measurement"),
            ("take_reading", lambda pair: (pair[0], -pair[1]), "says that it drives its current"),
            ("in_compliance", lambda state: not state, "says that it is at its voltage limit"),
        ]
    ],
    ("keysight-34461a", "check", does_nothing, LIMITS, "highest range"),
    (
        "keysight-34461a",
        "take_reading",
        gives(lambda v: 1000 * v),
        "reads on each range, or reports an overload",
        "10 V",
    ),
    ("keysight-34461a", "take_reading", gives(lambda v: 9.9e37), "reads on each range, or reports an overload", "even"),
    ("keysight-34461a", "take_reading", is_stale, "takes each reading afresh, over the time asked for", "old"),
    ("keysight-e4980a", "check", does_nothing, LIMITS, "highest frequency"),
    ("keysight-e4980a", "take_reading", gives(lambda z: 1j * z), "measures an impedance", "negative resistance"),
    ("keysight-e4980a", "take_reading", is_stale, "gives a fresh reading each time", "very same"),
    ("rigol-ds1000z", "check", does_nothing, LIMITS, "widest full scale"),
    (
        "rigol-ds1000z",
        "fetch",
        gives(lambda trace: trace._replace(step=trace.step / 10)),
        "captures each channel with no trigger",
        "spans",
    ),
    (
        "rigol-ds1000z",
        "fetch",
        gives(lambda trace: trace._replace(volts=trace.volts + 128)),
        "captures each channel with no trigger",
        "on a full scale of 10 V",
    ),
    (
        "rigol-ds1000z",
        "fetch",
        gives(lambda trace: trace._replace(volts=np.sin(np.arange(len(trace.volts))) / 100)),
        "gives a fresh trace each time",
        "very same noise",
    ),
    ("rigol-ds1000z", "capture", ignores_the_trigger, "gives up on a trigger that never comes", "never reaches"),
    ("rotctld", "check", does_nothing, LIMITS, "max_angle"),
    ("rotctld", "start_move", does_nothing, "turns to an angle and back, and waits until it is there", "stalled"),
    (
        "rotctld",
        "_has_arrived",
        gives(lambda _: True),
        "turns to an angle and back, and waits until it is there",
        "is at",
    ),
    ("rotctld", "stop", does_nothing, "stops in the middle of a move", "told to stop"),
    ("thermistor-calorimeter", "check", does_nothing, LIMITS, "max_power"),
    (
        "thermistor-calorimeter",
        "imbalance",
        gives(lambda ratio: ratio + 1),
        "reads its thermistor bridge",
        "excitation",
    ),
    ("thermistor-calorimeter", "heater_power", gives(lambda w: 4 * w), "heats with the power asked for", "takes 0.004"),
]


@pytest.mark.parametrize(("driver", "method", "fault", "check", "reason"), FAULTS, ids=lambda each: str(each)[:14])
def test_a_check_fails_on_its_fault(lab, monkeypatch, driver, method, fault, check, reason):
    kind = DRIVERS.get(driver)
    monkeypatch.setattr(kind, method, fault(getattr(kind, method)))
    found = lab.test_bench(bench_values(**roles_for(driver)), sim=True)
    first, why = next(iter(checks_that("failed", found).items()))
    assert (first, found["ok"]) == (check, False) and reason in why


def test_there_is_a_fault_for_every_check():
    shared = {member.name for member in vars(Checks).values() if isinstance(member, Check)}
    assert shared <= {fault[3] for fault in FAULTS}
    for interface, checks in BY_INTERFACE.items():
        tried = {fault[3] for fault in FAULTS if issubclass(DRIVERS.get(fault[0]), interface)}
        assert {check.name for check in checks.of_the_interface()} <= tried


@pytest.mark.parametrize("driver", ["keithley-2400", "keysight-e36300"])
@pytest.mark.parametrize("ohms", [0.01, 1000, np.inf])
def test_a_dc_source_passes_with_any_load(driver, ohms):
    with served(it=driver) as bench:
        bench.world.device.ohms = ohms
        found = bench.test()
    assert found["failed"] == found["skipped"] == 0


def test_a_voltage_that_overloads_the_lower_ranges_is_no_fault():
    with served(it="keysight-34461a") as bench:
        bench.world.device.volts = -5
        found = bench.test()
    assert found["failed"] == found["skipped"] == 0


def test_a_signal_that_clips_a_trace_skips_that_check():
    with served(it="keysight-infiniivision") as bench:
        bench.world.set_drive(Drive(1e3, 2))
        found = bench.test()
    assert found["ok"] and "clipped" in checks_that("skipped", found)["gives a fresh trace each time"]


def test_a_bridge_that_cannot_balance_is_not_called_passed(lab, monkeypatch):
    def unbalanced(self):
        raise Overload("it cannot balance")

    monkeypatch.setattr(DRIVERS.get("hp-4284a"), "take_reading", unbalanced)
    skipped = checks_that("skipped", lab.test_bench(bench_values(it="hp-4284a"), sim=True))
    assert list(skipped) == ["measures an impedance", "gives a fresh reading each time"]
    assert "resistor" in skipped["measures an impedance"]


def test_a_generator_that_cannot_go_low_is_tried_at_its_lowest(monkeypatch):
    kind, carriers = DRIVERS.get("rs-smb"), set()
    monkeypatch.setattr(kind, "set_power", only_if(lambda dbm: dbm < -20, refuses)(kind.set_power))
    with served(it="rs-smb") as bench:
        bench.after_each_message(lambda: carriers.add(bench.world.carrier))
        found = bench.test()
    assert found["failed"] == found["skipped"] == 0
    assert {carrier.power for carrier in carriers - {None}} == {-20} and "up to -20 dBm" in bench.questions[0]


def test_a_table_too_fast_to_be_stopped_is_neither_passed_nor_failed():
    with served({"instruments": {"it": {"speed": 500, "start_time": 0}}}, it="rotctld") as bench:
        found = bench.test()
    assert found["ok"] and "too fast" in checks_that("skipped", found)["stops in the middle of a move"]
