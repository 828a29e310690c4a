"""Runs that the first release got wrong stay as they were stored, say so, and can be put right."""

import contextlib
import json
import shutil
import sqlite3
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

import rflab
from rflab.db import database
from rflab.lab.read_only_library import reading_only
from rflab.lab.runs.steps_digest import steps_digest
from rflab.lab.setup.bench_file import BenchFile
from rflab.lab.setup.job import stored_procedure
from rflab.simulators.clock import RunningClock

FOLDER = Path(__file__).with_name("corrected-since-format-1")
#: As make.py has them. The antenna faces 30 degrees to the right, but in the vertical cut.
REAL, REAL_INTERRUPTED, LARGE, SIMULATED, VERTICAL, HEADED_PHI = range(1, 7)
#: The example plans of the first release, each with a digest of the steps that its code gave.
RELEASED_STEPS = json.loads(FOLDER.with_name("steps-of-format-1.json").read_text("utf-8"))


@pytest.fixture
def old():
    with rflab.Lab(shutil.copy(FOLDER / "lab.db", "rflab.db")) as lab:
        yield lab


def strongest(run):
    return run.data["angle"][np.argmax(run.data["level_db"])]


def told(run, words="mirrored"):
    return [warning for warning in run.warnings if words in warning]


def table_of(run):
    return {"name": "copy", "kind": "table", "parameters": {"run": run.id}}


def stored(query):
    with contextlib.closing(sqlite3.connect("rflab.db")) as connection:
        return connection.execute(query).fetchall()


def test_the_migration_marks_the_database_and_rewrites_nothing(old):
    tables = ("runs", "entries", "results", "models")
    before = [stored(f"SELECT * FROM {table}") for table in tables]
    assert stored("SELECT * FROM rflab_version") == [("0001",)]
    assert len(old.runs()) == 6
    assert stored("SELECT * FROM rflab_version") == [("0002",)]
    assert [stored(f"SELECT * FROM {table}") for table in tables] == before


def test_a_database_that_cannot_be_upgraded_is_read_as_it_is(old):
    with reading_only(old._inner) as library:
        assert strongest(library.run(REAL)) == -30
    with mock.patch.object(database.os, "access", return_value=False):
        assert strongest(old.get_run(REAL)) == -30
    assert stored("SELECT * FROM rflab_version") == [("0001",)]


@pytest.mark.parametrize(("number", "was"), [(REAL, -30), (HEADED_PHI, 330)])
def test_a_mirrored_run_stays_as_stored_and_says_so(old, cli, caplog, number, was):
    run = old.get_run(number)
    assert strongest(run) == run.metric("peak_angle").value == was
    assert f"rflab derive reanalysis {number}" in told(run)[0]
    replayed = cli("replay", number, "--json")
    assert (replayed.status, replayed.json["identical"], replayed.json["level"]) == (0, True, "results")
    assert any("mirrored" in each for each in replayed.json["corrections"])
    assert "mirrored" in cli("replay", number).out
    old.export(number, "out.csv")
    assert "mirrored" in caplog.text


@pytest.mark.parametrize("number", [REAL, HEADED_PHI])
@pytest.mark.parametrize("derivation", ["reanalysis", "mirror"])
def test_either_derivation_puts_it_right(old, number, derivation):
    mended = old.derive(derivation, number)
    assert strongest(mended) % 360 == 30 and not told(mended)
    assert mended.metric("peak_angle").value % 360 == pytest.approx(30, abs=2)
    assert old.replay(mended).identical and told(old.get_run(number))
    assert not told(old.derive("reanalysis", mended))
    assert not any("mirrored" in each for each in old.add_model(table_of(mended)).warnings)


def test_a_second_mirror_brings_the_fault_back_and_a_report_leads_with_it(old):
    assert told(old.derive("mirror", old.derive("mirror", REAL)))
    page = old.report(REAL).read_text("utf-8")
    assert page.index("was mirrored") < page.index("<h2>Verdict")


def test_a_table_that_turned_anticlockwise_was_right(old):
    assert strongest(old.derive("reanalysis", REAL, sense="anticlockwise")) == -30


def test_a_replay_still_checks_the_levels_of_a_mirrored_run(old):
    with mock.patch("rflab.analysis.antennas.patterns.result.to_db", lambda field: 10 * np.log10(np.abs(field))):
        assert "level_db" in old.replay(REAL).difference


def test_a_large_run_is_all_new_and_says_so(old):
    assert old.get_run(LARGE).metric("peak_angle", frequency=2e8).value == pytest.approx(30, abs=5)
    run = old.get_run(LARGE)
    assert strongest(run) == 30 and len(run.data) == 9 * 25
    assert told(run, "the rows and the metrics shown are all today's") and told(run, "include a correction")
    assert not told(run, "as stored") and old.replay(run).identical


def test_a_copy_in_a_model_says_so_too(old):
    assert all("mirrored" in old.get_model(name).warnings[0] for name in ("measured", "pair"))
    copied = old.add_model(table_of(old.get_run(REAL)))
    assert "mirrored" in copied.to_dict()["warnings"][0]
    assert old.add_model(table_of(old.derive("reanalysis", REAL))).warnings == []


def test_so_does_an_export_of_that_release(lab, old):
    assert told(lab.import_file(FOLDER / "pattern.csv"))
    old.export(old.derive("reanalysis", REAL), "new.csv")
    assert not told(again := lab.import_file("new.csv")) and strongest(again) == 30


def test_a_real_run_resumes_and_comes_out_right(old):
    instruments = {"analyser": {"driver": "keysight-pna"}, "turntable": {"driver": "rotctld"}}
    world = {"device": "panel-array", "parameters": {"panels": [{"azimuth": 30}]}}
    world["instruments"] = {"turntable": {"speed": 60, "sway": 0}}
    bench = BenchFile.read({"instruments": instruments, "simulation": world}, "bench")
    with bench.simulate(instruments, RunningClock(20)) as served:
        moved = {role: keys | {"address": served.addresses[role]} for role, keys in instruments.items()}
        run = old.resume(REAL_INTERRUPTED, {"instruments": moved})
    assert run.data["level_db"] == pytest.approx(old.derive("reanalysis", REAL).data["level_db"], abs=0.5)
    assert strongest(run) == 30 and told(run, "include a correction") and old.replay(run).identical


@pytest.mark.parametrize("number", [SIMULATED, VERTICAL])
def test_a_simulated_run_keeps_its_angles_when_it_is_recomputed_or_resumed(old, number):
    before = old.get_run(number).data
    assert not told(old.get_run(number))
    assert old.derive("reanalysis", number).data["angle"].tolist() == before["angle"].tolist()
    run = old.resume(number)
    assert run.data["angle"][:4].tolist() == before["angle"].tolist() and not told(run)
    setup = run._inner.header.setup
    fresh = old.run(setup["plan"], setup["bench"], sim=True)
    field, true = (10 ** (each.data["level_db"] / 20) for each in (run, fresh))
    assert field == pytest.approx(true, abs=0.05) and np.abs(true - true[::-1]).max() > 0.3
    assert old.replay(run).identical


@pytest.mark.parametrize("released", RELEASED_STEPS, ids=lambda released: released["plan"]["procedure"])
def test_a_plan_of_format_1_has_the_steps_that_it_had(released):
    """Such a run kept no digest, and older drivers wrote its record, so only this test can tell.

    If it fails, give the procedure a correction with `bars_resuming`, and take its plans off the list.
    """
    header = SimpleNamespace(procedure=released["plan"]["procedure"], setup={"plan": released["plan"]})
    assert steps_digest(stored_procedure(header, "", allow_code=False).steps()) == released["steps"]


@pytest.mark.parametrize("path", sorted(FOLDER.parent.glob("*/lab.db")), ids=lambda path: path.parent.name)
def test_whatever_is_sent_differently_has_its_correction(path):
    """If this fails, a driver or a procedure has changed: add that to rflab/lab/upgrades/corrections.py."""
    with rflab.Lab(shutil.copy(path, "lab.db")) as lab:
        assert [replay.difference for replay in map(lab.replay, lab.runs()) if not replay.identical] == []
