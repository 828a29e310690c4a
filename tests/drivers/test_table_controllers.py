"""What is peculiar to each turntable's controller."""

import re
import subprocess

import numpy as np
import pytest
from support import rig

from rflab.core.errors import InputError, InstrumentError, TransientError


def table(driver, keys=None, **truth):
    simulation = {"instruments": {"turntable": {"accuracy": 0, "sway": 0} | truth}}
    return rig(turntable={"driver": driver} | (keys or {}), simulation=simulation)


class Typist:
    def __init__(self, *answers):
        self.answers, self.heard = list(answers), []

    def ask(self, question, task=""):
        self.heard.append(question)
        return self.answers.pop(0)

    def tell(self, message, task=""):
        self.heard.append(message)


@pytest.mark.parametrize(("model", "dialect"), [("601", "A"), ("603", "B")])
def test_hamlib_drives_our_gs232_and_reads_what_we_read(program, model, dialect):
    def rotctl(*commands):
        line = [program("rotctl", "libhamlib-utils"), "-m", model, "-r", device, "-s", "9600", *commands]
        return subprocess.run(line, capture_output=True, text=True, check=True, timeout=30).stdout.split()

    with table("gs232", dialect=dialect) as bench:
        device = bench.addresses["turntable"].removeprefix("ASRL").removesuffix("::INSTR")
        bench.turntable.disconnect()
        assert float(rotctl("P", "45.6", "0", "p")[0]) == 0
        bench.world.clock.sleep(20)
        theirs = float(rotctl("p", "S")[0])
        assert bench.turntable.connect() == f"Yaesu,GS-232{dialect}"
        assert bench.turntable.angle() == theirs == bench.world.table.position == 46


def test_a_gs232_that_turns_only_360_says_what_to_set():
    with table("gs232", span=360) as bench, pytest.raises(TransientError, match="span = 360"):
        bench.turntable.start_move(400)


@pytest.mark.parametrize("driver", ["gs232", "grbl"])
def test_replies_that_come_after_reopening_are_passed_over(driver):
    with table(driver) as bench:
        bench.turntable.move_to(0)
        simulator = bench.simulators["turntable"]
        stale = [b"".join(map(simulator.respond, {"gs232": [b"C2", b"Q"], "grbl": [b"?", b"$G", b"$"]}[driver]))]
        bench.world.table.go(30)
        bench.world.clock.sleep(10)
        respond = simulator.respond
        simulator.respond = lambda message: (stale.pop() if stale else b"") + respond(message)
        bench.turntable.connect()
        assert bench.turntable.angle() == 30


def test_grbl_notices_a_reset_whose_banner_it_never_saw():
    with table("grbl") as bench:
        bench.turntable.move_to(30)
        bench.simulators["turntable"].power_cycle()
        bench.simulators["turntable"].respond(b"?")
        with pytest.raises(TransientError, match="was reset and has lost its zero"):
            bench.turntable.angle()


@pytest.mark.parametrize("reset", [False, True])
def test_grbl_is_lined_up_again_only_if_reopening_reset_it(reset):
    with table("grbl", resets_on_opening=reset) as bench:
        bench.turntable.move_to(30)
        bench.turntable.disconnect()
        bench.turntable.connect()
        assert bench.turntable.angle() == (0 if reset else 30) == pytest.approx(bench.world.table.angle)


def test_grbl_turns_the_table_for_an_operator_who_cannot():
    with table("grbl", start=-12.5) as bench:
        operator = bench.turntable.operator = Typist("1o", "1000", "10", "2.5 deg", "")
        bench.turntable.move_to(20)
        assert bench.world.table.angle == pytest.approx(20)
        assert ["Not taken" in question for question in operator.heard] == [False, True, True, False, False]


def test_grbl_may_report_work_coordinates_and_is_warned_of_a_motor_that_lets_go():
    with table("grbl") as bench:
        bench.simulators["turntable"].settings |= {10: 0, 1: 25}
        operator = bench.turntable.operator = Typist("")
        bench.turntable.move_to(20)
        assert bench.world.table.angle == pytest.approx(20) and "$1=255" in operator.heard[0]


@pytest.mark.parametrize(("settings", "cure"), [({13: 1}, r"\$13=0"), ({22: 0}, r"\$22=1")])
def test_grbl_refuses_settings_that_cannot_work(settings, cure):
    with table("grbl", {"home": 0}) as bench, pytest.raises(InstrumentError, match=cure):
        bench.simulators["turntable"].settings |= settings
        bench.turntable.move_to(20)


def test_a_2090_that_lost_its_position_is_not_tried_again():
    with table("ets-2090") as bench:
        bench.simulators["turntable"].errors = 1 << 1
        bench.turntable.connect()
        bench.turntable.make_safe()
        with pytest.raises(InstrumentError, match="lost its settings") as raised:
            bench.turntable.move_to(10)
        assert not isinstance(raised.value, TransientError)


def test_a_2090_answers_as_its_manual_says():
    """Revision G, page 110."""
    with table("ets-2090") as bench:
        ask = bench.turntable.link.query
        for position, direction in ((30, "+1"), (-30, "-1")):
            bench.turntable.start_move(position)
            assert (ask("DIR?"), ask("*OPC?")) == (direction, "0")
            bench.world.clock.sleep(20)
            assert (ask("DIR?"), ask("*OPC?")) == ("0", "1")


def test_a_sibling_of_the_2090_is_served_only_if_the_bench_accepts_it():
    identity = "ETS-Lindgren,2190-TT,0,REV 1.0"
    with pytest.raises(InstrumentError, match="accept_identity"), table("ets-2090", identity=identity):
        pass
    with table("ets-2090", {"accept_identity": "2190"}, identity=identity) as bench:
        bench.turntable.move_to(10)
        assert bench.world.table.position == 10


def test_a_tower_on_a_2090_is_never_taken_for_a_table():
    tower = table("ets-2090", {"accept_identity": "2090"}, identity="EMCO,2090-TWR,0,REV 3.11")
    with pytest.raises(InstrumentError, match="no turntable"), tower:
        pass


def test_a_k3ng_that_nobody_declared_is_stopped_as_it_sets_off_the_long_way():
    with table("gs232", {"zero": 180}, firmware="k3ng", start=185) as bench:
        bench.world.clock.sleep(10)
        with pytest.raises(InstrumentError, match=r'moved away from its target.*firmware = "k3ng"'):
            bench.turntable.move_to(-12)
        assert not bench.world.table.moving and bench.world.table.position < 189


def test_a_k3ng_that_nobody_declared_is_named_before_the_advice_to_remount():
    """That advice is for a Yaesu, and would put boresight on a K3NG's end stop."""
    keys = {"min_angle": -100, "max_angle": 100}
    with table("gs232", keys, firmware="k3ng", start=0) as bench:
        bench.turntable.check(-90, 90)
        with pytest.raises(InputError, match=r'long way round.*firmware = "k3ng".*set zero = 180'):
            bench.turntable.move_to(0)


def test_boresight_on_a_k3ngs_end_stop_is_refused_with_the_cure():
    keys = {"firmware": "k3ng", "zero": 180, "min_angle": -100, "max_angle": 100}
    with table("gs232", keys) as bench, pytest.raises(InputError, match="set zero = 0"):
        bench.turntable.check(-90, 90)


@pytest.mark.parametrize("end_stop", [0, 90, 180])
def test_a_k3ng_is_kept_out_of_its_overlap_on_a_long_move(end_stop):
    """Sent straight from the top of its first turn to the bottom, it would go on up to the same bearing."""
    zero = (end_stop + 180) % 360
    keys = {"firmware": "k3ng", "end_stop": end_stop, "zero": zero}
    with table("gs232", keys, dead_band=0, start=zero) as bench:
        bench.turntable.check(-170, 170)
        bench.turntable.move_to(170)
        bench.turntable.move_to(-170)
        assert bench.world.table.extremes == (end_stop + 10, end_stop + 350)
        assert bench.turntable.angle() == pytest.approx(-170, abs=0.5)


def test_a_k3ngs_dropped_fractions_leave_no_bias():
    with table("gs232", {"firmware": "k3ng"}) as bench:
        errors = []
        for position in np.arange(200.05, 201, 0.1):
            bench.world.table.go(position)
            bench.world.clock.sleep(60)
            errors.append(bench.turntable.position() - position)
        assert np.mean(errors) == pytest.approx(0, abs=1e-9)


def test_grbl_as_it_comes_cannot_home_and_is_not_tried_again():
    with table("grbl", {"home": -120}, homing_cycle="stock") as bench:
        with pytest.raises(InstrumentError, match=r"ALARM:9.*rebuild it to home X alone") as raised:
            bench.turntable.move_to(0)
        assert not isinstance(raised.value, TransientError)


@pytest.mark.parametrize("homing", [0, 1], ids=["switched-off", "z-first"])
def test_grblhal_homes_once_it_has_the_setting_that_the_message_names(homing):
    with table("grbl", {"home": -120}, firmware="grblhal", homing_cycle="stock", start=17) as bench:
        simulator = bench.simulators["turntable"]
        simulator.settings[22] = homing
        with pytest.raises(InstrumentError, match=r"send it \$22=") as raised:
            bench.turntable.move_to(20)
        assert "rebuild" not in str(raised.value) and not isinstance(raised.value, TransientError)
        simulator.respond(re.search(r"\$22=\d+", str(raised.value))[0].encode())
        bench.turntable.connect()
        bench.turntable.move_to(20)
        assert bench.world.table.angle == pytest.approx(20)


@pytest.mark.parametrize("firmware", ["grbl", "grblhal", "fluidnc"])
@pytest.mark.parametrize("build", [{"homing_cycle": "stock", "single_axis_homing": True}, {"homing_cycle": "x"}])
def test_grbl_homes_x_alone_in_whichever_way_it_can(firmware, build):
    with table("grbl", {"home": -120}, firmware=firmware, start=17, **build) as bench:
        bench.turntable.move_to(20)
        assert bench.world.table.angle == pytest.approx(20)


def test_grblhal_keeps_its_zero_when_it_says_run_during_a_jog():
    with table("grbl", firmware="grblhal") as bench:
        bench.turntable.start_move(20)
        bench.world.clock.sleep(0.5 + 19 / 6)
        assert bench.simulators["turntable"].respond(b"?").startswith(b"<Run|")
        assert bench.turntable.angle() == pytest.approx(19, abs=0.02)


@pytest.mark.parametrize("driver", ["gs232", "grbl", "ets-2090", "rotctld"])
def test_a_move_that_another_program_left_going_is_stopped(driver):
    with rig(turntable=driver, simulation={"left_over": True}) as bench:
        assert bench.world.table.moving
        bench.turntable.make_safe()
        assert not bench.world.table.moving


@pytest.mark.parametrize("version", ["3.3", "4.5", "4.5.4"])
def test_each_version_of_rotctld_tells_its_travel(version):
    with table("rotctld", version=version) as bench:
        assert bench.turntable.connect() == "Hamlib,1,Simulated rotator"
        assert bench.turntable.travel == (-180, 450)
        bench.turntable.move_to(-20)
        assert bench.world.table.position == -20


def test_the_simulated_rotctld_takes_the_travel_that_an_offset_leaves():
    with table("rotctld", {"offset": 20}) as bench:
        assert bench.turntable.travel == (-200, 430)
        bench.turntable.start_move(-200)
        with pytest.raises(InstrumentError, match="refused"):
            bench.turntable.start_move(431)


def test_a_rotator_that_hamlib_cannot_stop_is_refused():
    with table("rotctld") as bench, pytest.raises(InstrumentError, match="Hamlib cannot do that with this model"):
        bench.simulators["turntable"].respond = lambda message: b"RPRT -11\n"
        bench.turntable.make_safe()
