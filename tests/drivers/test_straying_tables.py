"""A table that leaves its limits or its course is stopped for good, and an honest one is left alone."""

import math

import numpy as np
import pytest
from support import drivers_of, pattern_bench, pattern_plan, rig

from rflab import InstrumentError
from rflab.core.errors import LinkError, TransientError
from rflab.drivers.interfaces.instrument import Wiring
from rflab.extend import Turntable
from rflab.simulators.clock import VirtualClock
from rflab.simulators.world import World

every_motor = pytest.mark.parametrize("driver", drivers_of(Turntable))


class OwnTable(Turntable):
    """A user's driver, with only the four methods that the manual asks for.

    `path(start, target, seconds)` is where its table is, that long after being sent off.
    """

    name = "own"

    def __init__(self, path, start=0.0, noise=lambda: 0.0, **options):
        super().__init__("turntable", self.Options(**options), Wiring(None, VirtualClock(), None, {}))
        self.path, self.noise, self.stops = path, noise, 0
        self.start, self.target, self.began = start, None, 0.0

    def truth(self):
        return self.start if self.target is None else self.path(self.start, self.target, self.clock.now() - self.began)

    def identify(self):
        return "own"

    def start_move(self, position):
        self.start, self.target, self.began = self.truth(), position, self.clock.now()

    def position(self):
        return self.truth() + self.noise()

    def stop(self):
        self.start, self.target = self.truth(), None
        self.stops += 1


def steady(speed):
    """On and on at this speed, which is toward the target if it is positive."""
    return lambda start, target, seconds: start + math.copysign(1, target - start) * speed * seconds


def sound(start, target, seconds):
    return start + math.copysign(min(6 * seconds, abs(target - start)), target - start)


def ringing(start, target, seconds):
    """A servo that passes its target by about 3 deg, and swings about it."""
    if (late := seconds - abs(target - start) / 12) < 0:
        return steady(12)(start, target, seconds)
    return target + math.copysign(4, target - start) * math.exp(-0.8 * late) * math.sin(3 * late)


def rolling_back(start, target, seconds):
    """The play in the gears lets it fall back by most of a degree as its brake opens."""
    if seconds < 0.5:
        return start - math.copysign(0.9, target - start)
    return sound(start, target, seconds - 0.5)


def assert_is_stopped(table, angle, deed):
    with pytest.raises(InstrumentError, match=f"{deed} and was stopped") as raised:
        table.move_to(angle)
    assert not isinstance(raised.value, TransientError)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("path", "limit", "deed", "furthest"),
    [
        (steady(-6), 100, "moved away from its target", 2),
        (steady(-0.5), 100, "moved away from its target", 2),
        (steady(6), 100, "ran on past its target", 27),
        (steady(0.8), 100, "moved away from its target", 27),
        (steady(6), 21, "left the bench's limits", 23),
    ],
    ids=["reversed", "creeps back", "runs on", "creeps on", "passes a limit"],
)
def test_a_users_own_table_is_stopped_at_once(path, limit, deed, furthest, way):
    table = OwnTable(path, min_angle=-limit, max_angle=limit)
    assert_is_stopped(table, 20 * way, deed)
    table.clock.sleep(60)
    assert table.stops == 1 and abs(table.truth()) < furthest


def test_a_table_that_turns_back_midway_is_stopped():
    table = OwnTable(lambda start, target, seconds: 30 - abs(30 - 6 * seconds))
    assert_is_stopped(table, 90, "moved away from its target")
    assert table.truth() > 26


def test_a_table_outside_its_limits_goes_no_further_out():
    table = OwnTable(steady(-6), start=130, min_angle=-100, max_angle=100)
    assert_is_stopped(table, 0, "left the bench's limits")
    assert table.truth() < 132


def test_a_table_that_cannot_be_stopped_is_not_said_to_be():
    def deaf():
        raise LinkError("no reply")

    table = OwnTable(steady(-6))
    table.stop = deaf
    with pytest.raises(InstrumentError, match="did not answer the command to stop, so switch it off") as raised:
        table.move_to(20)
    assert not isinstance(raised.value, TransientError)


@pytest.mark.parametrize("start", [0, 130, -130])
@pytest.mark.parametrize("jitter", [0, 0.4])
@pytest.mark.parametrize("path", [sound, ringing, rolling_back])
def test_an_honest_table_raises_no_alarm(path, jitter, start):
    dice = np.random.default_rng(1)
    # The play and the jitter together must lie within the tolerance.
    tolerance = 2 if jitter and path is rolling_back else 1
    table = OwnTable(
        path, start, lambda: dice.uniform(-jitter, jitter), min_angle=-100, max_angle=100, tolerance=tolerance
    )
    for angle in (0, -90, -89, -60, 90, 0):
        table.move_to(angle, overshoot=2)
        table.clock.sleep(0.5)
        assert table.watched_angle() == pytest.approx(angle, abs=tolerance + jitter)
        table.check_holding()
    assert table.stops == 0


def test_jitter_at_a_limit_raises_no_alarm():
    dice = np.random.default_rng(1)
    table = OwnTable(sound, noise=lambda: dice.uniform(-0.4, 0.4), min_angle=-20, max_angle=20)
    for angle in (-20, 20):
        table.move_to(angle, overshoot=2)
        assert [table.watched_angle() for _ in range(100)] == pytest.approx([angle] * 100, abs=0.4)


@pytest.mark.parametrize("error", [-150, 150])
def test_one_wild_reading_raises_no_alarm(error):
    errors = iter([0] * 10 + [error])
    table = OwnTable(sound, noise=lambda: next(errors, 0), min_angle=-100, max_angle=100)
    table.move_to(60)
    assert (table.truth(), table.stops) == (60, 0)


def test_a_table_that_is_still_slowing_down_is_waited_for():
    table = OwnTable(sound)
    table.start_move(90)
    table.clock.sleep(5)
    # It coasts 4 deg after the command.
    table.stop = lambda: table.start_move(table.truth() + 4)
    table.make_safe()
    table.move_to(0)
    assert table.truth() == 0


def test_a_table_that_does_not_obey_a_stop_is_sent_nowhere():
    table = OwnTable(steady(6))
    table.start_move(90)
    table.stop = lambda: None
    table.make_safe()
    with pytest.raises(InstrumentError, match="still turning 5 s after it was told to stop"):
        table.move_to(0)
    assert table.target == 90


@every_motor
@pytest.mark.parametrize(("motor", "furthest"), [("reversed", 3), ("runs-on", 24)])
def test_each_driver_stops_a_faulty_motor(driver, motor, furthest):
    keys = {"driver": driver, "zero": 180, "min_angle": -21, "max_angle": 21}
    with rig(turntable=keys, simulation={"instruments": {"turntable": {"start": 180}}}) as bench:
        bench.turntable.move_to(0)
        table = bench.world.table
        table.options = table.options.model_copy(update={"motor": motor})
        assert_is_stopped(bench.turntable, 20, "(target|limits)")
        bench.world.clock.sleep(60)
        assert abs(table.position - 180) <= furthest


@every_motor
def test_each_driver_brings_in_a_table_that_starts_outside_its_limits(driver):
    keys = {"driver": driver, "zero": 180, "min_angle": -20, "max_angle": 20}
    with rig(turntable=keys, simulation={"instruments": {"turntable": {"start": 180}}}) as bench:
        bench.turntable.start_move(230)
        bench.world.clock.sleep(60)
        bench.turntable.move_to(-20, overshoot=2)
        assert bench.world.table.position == pytest.approx(160)


@pytest.fixture
def tables(monkeypatch):
    """The mechanics of each table of the next simulated run, by role."""
    made, add_table = {}, World.add_table

    def noted(world, role, table):
        made[role] = add_table(world, role, table)
        return made[role]

    monkeypatch.setattr(World, "add_table", noted)
    return made


def three_axes(**truth):
    axis = {"driver": "rotctld"}
    return pattern_bench({"instruments": truth}, turntable=axis, tilt=axis, polariser=axis)


def assert_ends_with_no_retry(lab, caplog, plan, bench, message, on_point=None):
    with pytest.raises(InstrumentError, match=message) as stopped:
        lab.run(plan, bench, sim=True, on_point=on_point)
    assert "Trying again" not in caplog.text
    return stopped.value.run


@pytest.mark.parametrize("role", ["turntable", "tilt", "polariser"])
def test_a_run_ends_when_any_axis_goes_the_wrong_way(lab, caplog, tables, role):
    plan = pattern_plan(frequencies=2e8, elevations=[0, 20], cross_polar=True)
    bench = three_axes(**{role: {"motor": "reversed"}})
    run = assert_ends_with_no_retry(lab, caplog, plan, bench, f"the {role} moved away from its target")
    assert not tables[role].moving and np.abs(tables[role].extremes).max() < 2
    assert lab.replay(run).identical


def test_a_continuous_scan_ends_when_the_table_turns_back(lab, caplog, tables):
    def turn_back(progress):
        if progress.point == 3:
            tables["turntable"].go(-170)

    plan = pattern_plan(frequencies=2e8, mode="continuous")
    assert_ends_with_no_retry(lab, caplog, plan, pattern_bench(), "turntable moved away from its target", turn_back)
    assert not tables["turntable"].moving and -33 < tables["turntable"].position < -30


@pytest.mark.parametrize("mode", ["step", "continuous"])
@pytest.mark.parametrize("role", ["tilt", "polariser"])
def test_no_point_is_kept_from_an_axis_that_has_crept(lab, caplog, tables, mode, role):
    def creep(progress):
        if progress.point == 3:
            tables[role].go(3)

    plan = pattern_plan(frequencies=2e8, mode=mode)
    run = assert_ends_with_no_retry(lab, caplog, plan, three_axes(), f"the {role} moved away from its target", creep)
    assert lab.get_run(run).points == 3
