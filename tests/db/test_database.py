import sqlite3
from pathlib import Path

import pytest
from support import example

from rflab import InputError, Lab, StorageError
from rflab.db.database import Database

MODEL = example("pattern", "model")


def test_each_commit_is_synced_to_a_write_ahead_log():
    with Database("new.db").engine().connect() as connection:
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2


@pytest.mark.parametrize(
    ("script", "told"),
    [
        ("CREATE TABLE runs (x)", "some other program's"),
        ("CREATE TABLE rflab_version (version_num); INSERT INTO rflab_version VALUES ('9999')", "newer rflab"),
    ],
)
def test_what_is_not_ours_is_refused_untouched(script, told):
    sqlite3.connect("x.db").executescript(script).connection.close()
    before = Path("x.db").read_bytes()
    with Lab("x.db") as lab, pytest.raises(InputError, match=told):
        lab.add_model(MODEL)
    assert Path("x.db").read_bytes() == before


def test_a_file_that_is_no_database_is_named():
    Path("x.db").write_text("angle,level\n" * 99)
    with pytest.raises(StorageError, match="x.db: file is not a database"):
        Lab("x.db").runs()


def test_looking_creates_nothing(lab):
    assert lab.runs() == lab.models() == [] and not Path("rflab.db").exists()


def test_only_a_changed_model_makes_a_revision(lab):
    changed = example("pattern", "model", parameters={"dipoles": 2})
    assert [lab.add_model(model).revision for model in (MODEL, MODEL, changed, MODEL)] == [1, 1, 2, 3]


def test_an_archive_in_a_folder_that_cannot_be_written_is_read(monkeypatch):
    with Lab("old #1.db") as lab:
        lab.add_model(MODEL)
    monkeypatch.setattr("os.access", lambda *_: False)
    with Lab("old #1.db") as lab:
        assert [model.name for model in lab.models()] == ["panel-1961"] and not Path("old #1.db-wal").exists()
        with pytest.raises(StorageError, match="copy it"):
            lab.add_model(MODEL | {"name": "other"})
