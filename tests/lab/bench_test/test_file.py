"""The command, the file that it writes, and the replay of that file."""

import json
import sys
from pathlib import Path

import pytest
from served_bench import CALORIMETER, bench_values, checks_that, edited, served
from support import pattern_plan, write_toml

import rflab
from rflab.drivers import DRIVERS
from rflab.drivers.links.serial_port import SerialPort
from rflab.drivers.links.visa import VisaPort
from rflab.lab.upgrades import corrections
from rflab.lab.upgrades.corrections import Correction


@pytest.fixture
def path(lab):
    return Path(lab.test_bench(bench_values(it="keithley-2400", generator="rs-smb"), sim=True)["file"])


def send_more(monkeypatch):
    kind = DRIVERS.get("keithley-2400")
    monkeypatch.setattr(kind, "set_up", lambda self, original=kind.set_up: (self.send("*WAI"), original(self)))


def correct(monkeypatch, part):
    monkeypatch.setattr(corrections, "CORRECTIONS", [*corrections.CORRECTIONS, Correction((part,), "it was mended")])


def test_the_command_says_each_outcome_and_touches_no_database(cli):
    write_toml(Path("bench.toml"), bench_values(analyser="nanovna", turntable="manual"))
    done = cli("bench", "test", "bench.toml", "--sim", "--db", "lab.db")
    assert done.status == 0 and "  passed   sweeps each S-parameter\n" in done.out
    assert "  skipped  says what it is: it is worked by hand" in done.out and "no command silences" in done.out
    assert "11 passed, 0 failed, 4 skipped, on simulated instruments." in done.out
    assert sorted(each.name for each in Path().iterdir()) == ["bench-test.json", "bench.toml"]
    assert cli("replay", "bench-test.json").out.startswith("Replay identical")


def test_the_file_says_what_made_it(path):
    values = json.loads(path.read_text())
    source = values["instruments"]["it"]
    assert values["simulated"] is True and values["versions"]["rflab"] == rflab.__version__
    assert source["driver"] == "keithley-2400" and source["revisions"]["driver DC source/keithley-2400"] >= 2
    assert "MODEL 2400" in source["identity"] and "C30" in source["identity"] and source["options"]["timeout"] == 5
    assert '["it", "write", "*IDN?\\n", ""]' in path.read_text() and path.stat().st_size < 50_000


def test_simulators_that_are_served_as_a_real_bench_are_still_called_simulated():
    with served(it="rs-smb") as bench:
        assert bench.test()["simulated"]
        bench.simulators["it"].identity = "Rohde&Schwarz,SMB100A,123456,3.1"
        found = bench.test()
    assert not found["simulated"] and "socket on this computer" in Path(found["file"]).read_text()


def test_an_earlier_file_is_kept(lab, path):
    before = path.read_bytes()
    assert lab.test_bench(bench_values(it="rs-smb"), sim=True)["file"] == "bench-test-2.json"
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("out", "cause"),
    [("taken.json", "exists already"), ("rflab.db", "must end in .json"), ("no/x.json", "folder does not exist")],
)
def test_a_name_that_cannot_be_used_is_refused_before_any_instrument_is_touched(cli, out, cause):
    Path("taken.json").write_text("mine")
    with served(it="rs-smb") as bench, bench.in_place():
        bench.simulators["it"].respond = heard = pytest.fail
        write_toml(Path("bench.toml"), bench.values)
        done = cli("bench", "test", "bench.toml", "--out", out)
    assert heard and done.status == 2 and cause in done.err and Path("taken.json").read_text() == "mine"
    assert sorted(each.name for each in Path().iterdir()) == ["bench.toml", "taken.json"]


def test_a_file_that_appears_meanwhile_is_kept_too():
    with served(it="rs-smb") as bench:
        bench.answer = lambda _: Path("bench-test.json").write_text("mine") and "n"
        assert bench.test()["file"] == "bench-test-2.json" and Path("bench-test.json").read_text() == "mine"


def test_a_replay_opens_nothing(lab, monkeypatch):
    found = lab.test_bench(bench_values(it="gs232", generator="rs-smb"), sim=True)
    for port in (SerialPort, VisaPort):
        monkeypatch.setattr(port, "open", lambda *_: pytest.fail("a port was opened"))
    named = edited(found["file"], lambda values: values["instruments"]["it"]["options"].update(address="COM1"))
    assert lab.replay(named).identical


def test_a_replay_imports_no_code_that_the_file_names(cli, path, monkeypatch):
    Path("their_driver.py").write_text("open('imported', 'w').close()")
    monkeypatch.syspath_prepend(Path.cwd())
    named = edited(path, lambda values: values["instruments"]["it"].update(driver="their_driver:Source"))
    done = cli("replay", named, "--allow-code")
    assert done.status == 2 and "never imported" in done.err
    assert not Path("imported").exists() and "their_driver" not in sys.modules


@pytest.mark.parametrize(
    ("method", "change", "difference"),
    [
        ("set_up", lambda self, original: (self.send("*WAI"), original(self)), "but now it write '*WAI'"),
        (
            "take_reading",
            lambda self, original: tuple(1.001 * each for each in original(self)),
            "'volts and amperes' read",
        ),
        ("in_compliance", lambda self, original: not original(self), "says which"),
        ("identify", lambda self, original: original(self).lower(), "is now taken for"),
        ("put_back", lambda self, original: (original(self), self.clock.now()), "where the record ends"),
    ],
)
def test_a_changed_driver_fails_the_replay(cli, path, monkeypatch, method, change, difference):
    kind = DRIVERS.get("keithley-2400")
    original = getattr(kind, method)
    monkeypatch.setattr(kind, method, lambda self: change(self, original))
    done = cli("replay", path, "--json")
    assert done.status == 1 and not done.json["identical"] and difference in done.json["difference"]


@pytest.mark.parametrize("part", ["driver DC source/keithley-2400", "checks DC source"])
def test_after_a_correction_the_file_says_what_it_no_longer_tests(lab, path, monkeypatch, part):
    correct(monkeypatch, part)
    assert lab.replay(path).level == "exchanges"
    send_more(monkeypatch)
    replay = lab.replay(path)
    assert (replay.identical, replay.level, replay.corrections) == (True, "results", ["it was mended"])
    assert str(replay).startswith("incomplete") and "no longer tests the it," in str(replay)


def test_a_correction_excuses_no_other_driver(lab, path, monkeypatch):
    correct(monkeypatch, "driver generator/rs-smb")
    send_more(monkeypatch)
    assert not lab.replay(path).identical


def test_a_failed_check_replays_as_failed(lab):
    faults = [{"kind": "garbled", "role": "source", "rate": 0.2}]
    found = lab.test_bench(bench_values({"faults": faults}, **CALORIMETER), sim=True)
    replay = lab.replay(found["file"])
    assert checks_that("failed", found, "source") and replay.identical and "failed when it was recorded" in str(replay)


def test_a_driver_that_does_not_replay_draws_a_warning(lab, monkeypatch):
    kind, counts = DRIVERS.get("rs-smb"), iter(range(1000))
    monkeypatch.setattr(kind, "put_back", lambda self: self.send(f"FREQ {1e6 + next(counts)}"))
    found = lab.test_bench(bench_values(it="rs-smb"), sim=True)
    assert found["ok"] and "does not replay" in found["warnings"][0]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: json.dumps(json.loads(text), sort_keys=True).replace('"timeout": 5.0', '"timeout": 5').encode(),
    ],
)
def test_a_file_that_was_saved_again_still_replays(lab, path, save):
    path.write_bytes(save(path.read_text()))
    assert lab.replay(path).identical


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: text.replace("C30", "C31"), "has changed since it was written"),
        (lambda text: text.replace('"simulated": true', '"simulated": false'), "has changed since it was written"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "newer rflab"),
        (lambda text: text.replace('"write"', '"erase"'), "unreadable exchange"),
        (lambda text: text.replace('"role": "it"', '"role": "other"'), "not among the instruments"),
        (lambda text: text.replace('"passed"', "7"), r"checks\[1\].outcome"),
        (lambda text: "[]", "no file of `rflab bench test`"),
        (lambda text: "[" * 100_000, "damaged"),
    ],
)
def test_a_damaged_file_gets_a_clear_error(lab, path, damage, cause):
    path.write_text(damage(path.read_text()))
    with pytest.raises(rflab.InputError, match=cause):
        lab.replay(path)


def test_a_stored_run_whose_name_ends_in_json_is_still_a_run(lab):
    lab.export(lab.run(pattern_plan(), sim=True), "run.rflab")
    assert lab.replay(Path("run.rflab").rename("run.json")).identical


def test_a_files_text_cannot_steer_the_terminal(cli, path):
    done = cli("replay", edited(path, lambda values: values["checks"][0].update(check="\x1b[2J\nidentical")))
    assert done.status == 1 and "\x1b" not in done.out and "\nidentical" not in done.out
