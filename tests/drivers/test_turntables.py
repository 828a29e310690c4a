"""The contract of every turntable, as it is switched on and as another program left it."""

import contextlib

import pytest
from support import drivers_of, rig

from rflab.core.errors import InputError, TransientError
from rflab.drivers.interfaces import Turntable

#: A rig has no procedure to say what kind `manual` is.
every_table = pytest.mark.parametrize("driver", [*drivers_of(Turntable), "rflab.drivers.manual:ManualTurntable"])
every_motor = pytest.mark.parametrize("driver", drivers_of(Turntable))


@pytest.fixture(params=[False, True], ids=["fresh", "used"])
def table(request):
    @contextlib.contextmanager
    def connected(driver, options=None, **truth):
        simulation = {"instruments": {"turntable": {"accuracy": 0, "sway": 0} | truth}, "left_over": request.param}
        with rig(turntable={"driver": driver} | (options or {}), simulation=simulation) as bench:
            # As every session does first.
            bench.turntable.make_safe()
            yield bench

    return connected


def pointing(bench):
    return (bench.world.table.angle + 180) % 360 - 180


@every_table
def test_returns_only_on_arrival(table, driver):
    with table(driver, **({"answer_time": 0} if "Manual" in driver else {})) as bench:
        bench.turntable.move_to(0)
        bench.turntable.move_to(60)
        assert not bench.world.table.moving and bench.turntable.angle() == pytest.approx(60)
        assert 0 <= bench.world.clock.now() - bench.world.table.arrival < 1


@every_table
def test_the_overshoot_takes_up_the_backlash(table, driver):
    with table(driver, backlash=1.0) as bench:
        bench.turntable.check(-30, 30)
        bench.turntable.move_to(30, overshoot=2)
        bench.turntable.move_to(-20)
        assert pointing(bench) == pytest.approx(-19)
        bench.turntable.move_to(-20, overshoot=2)
        assert pointing(bench) == pytest.approx(-20) and bench.turntable.angle() == pytest.approx(-20)


@every_table
def test_the_overshoot_stays_within_the_limits(table, driver):
    with table(driver, {"min_angle": 0, "zero": 10}) as bench:
        bench.turntable.move_to(20)
        assert not bench.turntable.move_to(0, overshoot=2)
        with pytest.raises(InputError, match="min_angle"):
            bench.turntable.move_to(-1)
        assert bench.world.table.position == pytest.approx(10)


@every_table
def test_signed_angles_are_mapped_to_the_controllers_range(table, driver):
    with table(driver, backlash=0) as bench:
        bench.turntable.check(-190, 0)
        bench.turntable.move_to(-190)
        assert pointing(bench) == pytest.approx(170) and bench.turntable.angle() == pytest.approx(-190)


@every_motor
def test_a_stalled_table_is_not_waited_for(table, driver):
    with table(driver) as bench:
        bench.turntable.move_to(0)
        bench.world.table.options = bench.world.table.options.model_copy(update={"start_time": 1e6})
        with pytest.raises(TransientError, match="stalled"):
            bench.turntable.move_to(10)


@every_motor
def test_making_safe_stops_it(table, driver):
    with table(driver) as bench:
        bench.turntable.start_move(90)
        bench.world.clock.sleep(3)
        assert bench.world.table.moving and (under_way := bench.world.table.position) > 3
        bench.turntable.make_safe()
        bench.world.clock.sleep(30)
        assert bench.world.table.position == pytest.approx(under_way, abs=2)


@every_table
def test_the_antenna_looks_at_boresight_where_the_controller_reads_zero(table, driver):
    with table(driver, {"zero": 180, "min_angle": -100, "max_angle": 100}) as bench:
        bench.turntable.check(-90, 90)
        bench.turntable.move_to(-90, overshoot=2)
        assert pointing(bench) == pytest.approx(-90) and bench.turntable.angle() == pytest.approx(-90)


@every_table
def test_an_angle_between_the_controllers_steps_is_read_as_it_is(table, driver):
    with table(driver) as bench:
        bench.turntable.move_to(12.34, overshoot=2)
        assert not bench.world.table.moving
        assert bench.turntable.angle() == pytest.approx(pointing(bench), abs=1e-3)
        assert pointing(bench) == pytest.approx(12.34, abs=bench.turntable.resolution)


@every_table
def test_connecting_and_making_safe_move_nothing_and_ask_nobody(table, driver):
    with table(driver, start=40) as bench:
        bench.turntable.operator = None
        before = bench.world.table.position
        bench.turntable.connect()
        bench.turntable.make_safe()
        bench.world.clock.sleep(30)
        assert bench.world.table.position == before
