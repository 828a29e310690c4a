"""A damaged run file or database gives a plain error or a differing replay: never a crash, never other numbers."""

import json
import shutil
import sqlite3
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import example, pattern_bench, pattern_plan

import rflab
from rflab import InputError, RflabError
from rflab.formats import run_file


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    with rflab.Lab(folder / "sound.db") as lab:
        run = lab.run(pattern_plan(start=0, stop=4, step=2, repeats=1, overshoot=0), pattern_bench(), sim=True)
        lab.add_model(example("pattern", "model"))
        lab.export(run, folder / "sound.rflab")
        return folder, run.data["level_db"]


def mangled(content, random):
    at = int(random.integers(len(content)))
    if random.random() < 0.3:
        return content[:at]
    size = int(random.choice([1, 1, 8, 200]))
    return content[:at] + random.bytes(size) + content[at + size :]


def outcome(action):
    try:
        return action()
    except RflabError as error:
        assert str(error).count("\n") <= 1
        return None


def use(lab, levels):
    """Everything that a user might do next."""
    run = outcome(lambda: lab.get_run(1))
    if run and (data := outcome(lambda: run.data)):
        assert np.array_equal(data["level_db"], levels[: len(data)])
    for action in (lab.runs, lab.models, lambda: lab.get_run(1).to_dict(), lambda: lab.replay(1)):
        outcome(action)
    outcome(lambda: lab.export(1, "again.rflab"))
    outcome(lambda: lab.compare(1, "panel-1961"))


def test_a_mangled_file_is_refused_and_leaves_no_database(sound):
    content, random = (sound[0] / "sound.rflab").read_bytes(), np.random.default_rng(1)
    for i in range(60):
        Path("bad.rflab").write_bytes(mangled(content, random) or b"x")
        with rflab.Lab(f"{i}.db") as lab:
            if outcome(lambda: lab.import_file("bad.rflab")):  # Some of a zip's bytes carry no meaning.
                assert lab.replay(1).identical
            else:
                assert not Path(f"{i}.db").exists()


def edits(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value[:2]) if isinstance(value, list) else ()
    for key, item in items:
        yield (*path, key)
        yield from edits(item, (*path, key)) if len(path) < 3 else ()


def test_an_edited_manifest_never_crashes(sound):
    with zipfile.ZipFile(sound[0] / "sound.rflab") as file:
        members = {name: file.read(name) for name in file.namelist()}
    for i, (*parents, last) in enumerate(edits(json.loads(members["run.json"]))):
        holder = manifest = json.loads(members["run.json"])
        for key in parents:
            holder = holder[key]
        holder[last] = [None, "x", -1, [], {"a": 1}][i % 5]
        with zipfile.ZipFile("bad.rflab", "w") as file:
            for name, content in (members | {"run.json": json.dumps(manifest)}).items():
                file.writestr(name, content)
        with rflab.Lab(f"{i}.db") as lab:
            outcome(lambda: lab.replay("bad.rflab"))
            if outcome(lambda: lab.import_file("bad.rflab")):
                use(lab, sound[1])


def test_a_mangled_database_never_crashes_or_gives_other_numbers(sound):
    content, random = (sound[0] / "sound.db").read_bytes(), np.random.default_rng(2)
    for i in range(150):
        Path(f"{i}.db").write_bytes(mangled(content, random))
        with rflab.Lab(f"{i}.db") as lab:
            use(lab, sound[1])


def test_a_truncated_database_is_refused_untouched(sound, cli):
    content = (sound[0] / "sound.db").read_bytes()
    Path("rflab.db").write_bytes(cut := content[: len(content) // 2])
    done = cli("import", sound[0] / "sound.rflab")
    assert done.status == 3 and "damaged" in done.err and Path("rflab.db").read_bytes() == cut


def test_a_newer_database_or_file_is_refused_untouched(sound, cli, monkeypatch):
    shutil.copy(sound[0] / "sound.db", "rflab.db")
    sqlite3.connect("rflab.db").executescript("UPDATE rflab_version SET version_num = '0099'").connection.close()
    before = Path("rflab.db").read_bytes()
    assert "newer rflab" in cli("runs").err and Path("rflab.db").read_bytes() == before
    monkeypatch.setattr(run_file, "FORMAT", 0)
    with pytest.raises(InputError, match="newer rflab"):
        rflab.Lab("other.db").import_file(sound[0] / "sound.rflab")


def test_a_file_that_unpacks_past_the_limit_is_refused(sound, lab, monkeypatch):
    monkeypatch.setattr(run_file, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        lab.import_file(sound[0] / "sound.rflab")
