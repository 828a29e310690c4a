"""Runs whose readings an earlier driver may have got wrong say so, and so does whatever is made from them."""

import shutil
from pathlib import Path

import pytest

import rflab
from rflab.lab.setup.bench_file import BenchFile
from rflab.simulators.clock import RunningClock

#: As make.py has them.
PATTERN, TTRFTECH, S11_ALONE, WITH_S21, WITH_GENERATOR = range(1, 6)


@pytest.fixture
def old():
    with rflab.Lab(shutil.copy(Path(__file__).with_name("drivers-of-format-1") / "lab.db", "rflab.db")) as lab:
        yield lab


def doubts(thing):
    return " ".join(warning for warning in thing.warnings if "before a driver was corrected" in warning)


def test_only_the_runs_concerned_are_doubted(old):
    assert [run.id for run in old.runs() if "ENHANCED RESPONSE" in doubts(run)] == [PATTERN, WITH_S21]
    assert [run.id for run in old.runs() if "volts or dBuV" in doubts(run)] == [WITH_GENERATOR]
    assert not doubts(old.get_run(TTRFTECH)) and not doubts(old.get_run(S11_ALONE))


def test_no_derivation_and_no_copy_loses_the_doubt(old):
    reanalysed = old.derive("reanalysis", PATTERN)
    made = [reanalysed, old.derive("reanalysis", reanalysed), old.derive("mirror", reanalysed)]
    made += [old.derive("mirror", PATTERN), old.get_model("measured")]
    made += [old.add_model({"name": "copy", "kind": "table", "parameters": {"run": reanalysed.id}})]
    assert all(doubts(each).count("ENHANCED RESPONSE") == 1 for each in made)
    assert old.replay(reanalysed).identical


def test_todays_driver_is_not_doubted(lab, monkeypatch):
    monkeypatch.setattr("builtins.input", lambda: "")
    analyser = {"driver": "nanovna"}
    bench = BenchFile.read({"instruments": {"analyser": analyser}, "simulation": {"device": "panel-array"}}, "bench")
    with bench.simulate(["analyser"], RunningClock(20)) as served:
        real = {"instruments": {"analyser": analyser | {"address": served.addresses["analyser"]}}}
        run = lab.run({"procedure": "s-parameters", "parameters": {"frequencies": [1.9e8, 2e8]}}, real)
    assert not run.simulated and not doubts(run)
