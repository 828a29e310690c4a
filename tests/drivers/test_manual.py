import io

import pytest
from known_load import known_rig
from support import pattern_bench, pattern_plan, rig, write_toml

from rflab import InputError
from rflab.core.errors import Overload
from rflab.core.run import Reading
from rflab.extend import Bench, Procedure, Voltmeter


class MeterBench(Bench):
    meter: Voltmeter


class ThreeReadings(Procedure):
    bench_type = MeterBench

    def steps(self):
        return [1, 2, 3]

    def prepare(self, bench):
        bench.meter.configure(0.1)

    def measure(self, bench, step):
        return Reading(step=step, volts=bench.meter.read())


PLAN = {"procedure": f"{__name__}:ThreeReadings"}
BENCH = {"instruments": {"meter": {"driver": "manual"}}}


def typing(monkeypatch, *lines):
    monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{line}\n" for line in lines)))


def test_a_meter_is_read_from_standard_input_past_mistypes_and_replays(lab, monkeypatch, capsys):
    typing(monkeypatch, "12.5 mV", "", "1,5 mV", "12.5", "nan", "3 A", "-0.003", "40 uV")
    run = lab.run(PLAN, BENCH)
    assert run.data["volts"].tolist() == [0.0125, -0.003, 40e-6]
    assert capsys.readouterr().err.count("Not taken") == 5
    assert lab.replay(run).identical


def test_a_run_that_nobody_answers_resumes(lab, monkeypatch):
    typing(monkeypatch, "1 mV")
    with pytest.raises(InputError, match="nobody is there") as stopped:
        lab.run(PLAN, BENCH)
    typing(monkeypatch, "2 mV", "3 mV")
    run = lab.resume(stopped.value.run)
    assert run.data["volts"].tolist() == [1e-3, 2e-3, 3e-3] and lab.replay(run).identical


@pytest.mark.parametrize(("lines", "error"), [(["y"] * 20, InputError), (["OL"], Overload)])
def test_neither_nonsense_nor_an_overload_is_a_reading(lab, monkeypatch, lines, error):
    typing(monkeypatch, *lines)
    with pytest.raises(error, match=r"no usable answer|overload"):
        lab.run(PLAN, BENCH)


def test_the_simulated_operator_reads_the_worlds_meter_and_takes_time(lab):
    run = lab.run(PLAN, BENCH | {"simulation": {"device": "known_load:KnownLoad"}}, sim=True)
    assert run.data["volts"] == pytest.approx([0.05] * 3, abs=0.005 * 0.05 + 20e-6)
    assert run.bench_seconds > 9 and lab.replay(run).identical


def test_the_simulated_meter_overloads():
    with known_rig("meter", "rflab.drivers.manual:ManualVoltmeter") as bench, pytest.raises(Overload):
        bench.world.device.volts = 0.5
        bench.meter.configure(0.1)
        bench.meter.read()


def test_a_table_takes_the_angle_that_the_operator_types(lab, monkeypatch, capsys):
    with rig(analyser="keysight-pna") as served:
        bench = pattern_bench(analyser={"address": served.addresses["analyser"]}, turntable=None)
        bench["instruments"]["turntable"] = {"driver": "manual"}
        typing(monkeypatch, "", "30", "330.5", "o", "", "")
        run = lab.run(pattern_plan(start=-30, stop=0, frequencies=2e8, settling_time=0), bench)
    assert run.data["table_angle"].tolist() == [0, -29.5]
    assert "to -30 deg (330 on a full circle), ending clockwise" in capsys.readouterr().err
    assert lab.replay(run).identical


def test_serves_as_nothing_else(lab):
    bench = pattern_bench()
    bench["instruments"]["analyser"] = {"driver": "manual"}
    with pytest.raises(InputError, match="drives a turntable or voltmeter"):
        lab.run(pattern_plan(), bench, sim=True)


@pytest.mark.parametrize("command", ["check", "safe"])
def test_the_bench_commands_ask_nothing(cli, command):
    assert cli("bench", command, write_toml("bench.toml", BENCH)).status == 0
