"""What is peculiar to each turntable's controller."""

import subprocess

import pytest
from support import rig

from rflab.core.errors import InstrumentError, TransientError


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
    with table("grbl") as bench:
        bench.turntable.move_to(30)
        if reset:
            bench.simulators["turntable"].power_cycle()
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
