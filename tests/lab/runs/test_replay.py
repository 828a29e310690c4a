import signal
import socket
import sqlite3
import sys
import zipfile
from pathlib import Path

import pytest
from support import pattern_bench, pattern_plan

import rflab
from rflab.analysis.antennas.patterns import metrics as pattern_metrics
from rflab.procedures.antennas.antenna_range import Aim
from rflab.procedures.antennas.pattern import Pattern


@pytest.fixture
def run(lab):
    return lab.run(pattern_plan(), pattern_bench(), sim=True)


def test_opens_no_port(lab, run, monkeypatch):
    monkeypatch.setattr(socket.socket, "__init__", lambda *_, **__: pytest.fail("a socket was made"))
    assert lab.replay(run).identical


def test_a_changed_procedure_shows_the_first_exchange_that_differs(cli, run, monkeypatch):
    monkeypatch.setattr(Pattern, "steps", lambda self: [Aim(-90.0), Aim(-60.0), Aim(-25.0)])
    done = cli("replay", 1)
    assert done.status == 1
    assert "recorded turntable write 'P -30.00 0.00', but now turntable write 'P -25.00 0.00'" in done.out
    assert cli("replay", 1, "--analysis").status == 0


def test_a_procedure_that_stops_short_is_no_match(lab, run, monkeypatch):
    monkeypatch.setattr(Pattern, "measure", lambda *_: 1 / 0)
    assert not lab.replay(run).identical


def test_a_changed_reading_is_named(lab, run, monkeypatch):
    sweep = Pattern._sweep
    monkeypatch.setattr(Pattern, "_sweep", lambda *given: sweep(*given).conj())
    assert "reads differently in s21" in lab.replay(run).difference


def test_a_changed_analysis_is_named(lab, run, monkeypatch):
    monkeypatch.setattr(pattern_metrics, "_BEAM_EDGE_DB", 3.0000001)
    assert "beamwidth" in lab.replay(run, analysis=True).difference


@pytest.mark.parametrize(("column", "told"), [("record", "of the record is damaged"), ("reading", "damaged reading")])
def test_a_flipped_bit_is_found(cli, run, column, told):
    with sqlite3.connect("rflab.db") as db:
        blob = bytearray(db.execute(f"SELECT {column} FROM entries WHERE number = 5").fetchone()[0])
        blob[len(blob) // 2] ^= 1
        db.execute(f"UPDATE entries SET {column} = ? WHERE number = 5", [blob])
    done = cli("replay", 1, "--json")
    assert done.status == 1 and told in done.json["difference"] and "exchange" in done.json["difference"]


@pytest.mark.parametrize("damage", ["DELETE FROM entries WHERE number = 5", "DELETE FROM entries WHERE number > 5"])
def test_a_lost_entry_is_found(lab, run, damage):
    with sqlite3.connect("rflab.db") as db:
        db.execute(damage)
    assert not lab.replay(run).identical


def test_a_file_replays_and_imports_elsewhere(lab, run):
    lab.export(run, "run.rflab")
    with rflab.Lab("elsewhere.db") as other:
        assert other.replay("run.rflab").identical and not Path("elsewhere.db").exists()
        copy = other.import_file("run.rflab")
        assert copy.to_dict() == run.to_dict() and other.replay(copy).identical
        assert other.import_file("run.rflab").id == copy.id


def test_a_file_with_a_changed_reply_differs_and_does_not_import(cli, lab, run):
    lab.export(run, "run.rflab")
    with zipfile.ZipFile("run.rflab") as good, zipfile.ZipFile("bad.rflab", "w") as bad:
        for name in good.namelist():
            bad.writestr(name, good.read(name).replace(b"-60.00\n", b"-61.00\n"))
    assert cli("replay", "bad.rflab").status == 1
    assert cli("import", "bad.rflab", "--db", "other.db").status == 2 and not Path("other.db").exists()


OWN_PROCEDURE = """
from rflab.extend import Bench, Procedure, Reading, Turntable

class Table(Bench):
    turntable: Turntable

class Turn(Procedure):
    bench_type = Table
    angles: list[float]

    def steps(self):
        return self.angles

    def measure(self, bench, step):
        bench.turntable.move_to(step)
        return Reading(asked=step, reached=bench.turntable.angle())
"""


def test_someone_elses_run_imports_no_code_unless_allowed(cli, lab):
    Path("my_turn.py").write_text(OWN_PROCEDURE)
    run = lab.run({"procedure": "my_turn:Turn", "parameters": {"angles": [3, 1]}}, pattern_bench(), sim=True)
    assert run.data["reached"].tolist() == [3, 1]
    lab.export(run, "run.rflab")
    del sys.modules["my_turn"]
    assert cli("import", "run.rflab", "--db", "other.db").status == 0
    assert cli("export", 1, "out.csv", "--db", "other.db").status == 0
    for refused in (cli("replay", "run.rflab"), cli("replay", 1, "--db", "other.db")):
        assert refused.status == 2 and "--allow-code" in refused.err and "my_turn" not in sys.modules
    for allowed in (["run.rflab", "--allow-code"], [1]):
        assert cli("replay", *allowed).status == 0
        del sys.modules["my_turn"]


def test_resuming_someone_elses_run_imports_no_simulated_device(cli, lab):
    Path("my_panel.py").write_text(
        "from rflab.simulators.devices.antennas.measured_panel import MeasuredPanel as Panel"
    )
    with pytest.raises(rflab.Interrupted):
        lab.run(
            pattern_plan(),
            pattern_bench({"device": "my_panel:Panel"}),
            sim=True,
            on_point=lambda _: signal.raise_signal(2),
        )
    del sys.modules["my_panel"]
    cli("copy", 1, "--to", "other.db")
    assert "--allow-code" in cli("resume", 1, "--db", "other.db").err and "my_panel" not in sys.modules
    assert cli("resume", 1).status == 0
    del sys.modules["my_panel"]


@pytest.mark.parametrize(
    "change",
    [
        "DELETE FROM results; DELETE FROM entries WHERE number > 4",
        "UPDATE runs SET points = 73",
        "UPDATE runs SET simulated = 0",
        "UPDATE runs SET uuid = 'another'",
    ],
)
def test_a_header_that_the_record_does_not_bear_out_is_found(lab, run, change):
    sqlite3.connect("rflab.db").executescript(change).connection.close()
    assert not lab.replay(run).identical and not lab.replay(run, analysis=True).identical
