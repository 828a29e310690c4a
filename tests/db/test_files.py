"""An SQLite database as a file: copied, archived, kept in a poor place, or in the way of an export."""

import contextlib
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path, PureWindowsPath

import pytest
from platforms import posix_only
from support import example, pattern_plan, write_toml

from rflab import InputError, Lab, StorageError
from rflab.db import database, places, write_ahead_log
from rflab.lab.read_only_library import reading_only

FORMAT_1 = Path(__file__).resolve().parents[1] / "released" / "format-1" / "lab.db"
PLAN = pattern_plan(start=0, stop=60)
NOBODY = 65534


def answer(path, query):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        return connection.execute(query).fetchone()[0]


def in_another_process(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)


def plain_copy(name):
    """Of the one file. Reading it in this process would end this process's locks on it."""
    assert in_another_process(f"import shutil; shutil.copy('rflab.db', '{name}')").returncode == 0
    return Lab(name)


def test_a_plain_copy_has_all_that_is_finished_while_the_page_is_open(lab):
    lab.add_model(example("pattern", "model"))
    with reading_only(lab._inner) as page:
        page.models()
        run = lab.run(PLAN, sim=True, on_point=lambda at: at.point == 2 and plain_copy("during.db"))
        with plain_copy("after.db") as copy:
            assert copy.get_run(1).to_dict() == run.to_dict() and copy.replay(1).identical
        lab.tag(run, "later")
        with plain_copy("tagged.db") as copy:
            assert copy.get_run(1).tags == ["later"]
    # As after a kill: the points are only in the log, but the copy does not say that there was no run.
    with Lab("during.db") as copy:
        assert copy.get_run(1).status == "interrupted"


def test_a_reader_that_keeps_the_log_out_of_the_file_draws_a_warning(lab, cli, monkeypatch):
    monkeypatch.setattr(database, "_CHECKPOINT_PATIENCE", 0.05)
    lab.add_model(example("pattern", "model"))
    with contextlib.closing(sqlite3.connect("rflab.db", isolation_level=None)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM runs").fetchall()
        done = cli("run", write_toml("plan.toml", PLAN), "--sim", "--json")
        assert done.status == 0 and "a plain copy of" in done.json["warnings"][-1]
        lab.backup("whole.db")
    assert answer("whole.db", "SELECT status FROM runs") == "complete"


def test_a_backup_keeps_an_older_format_and_needs_a_database(lab):
    with pytest.raises(InputError, match="no rflab database"):
        lab.backup("copy.db")
    assert not list(Path().glob("*.db*"))
    shutil.copy(FORMAT_1, "rflab.db")
    lab.backup("copy.db")
    assert [answer(each, "SELECT * FROM rflab_version") for each in ("rflab.db", "copy.db")] == ["0001", "0001"]


WRITERS = {
    ".csv": ["export", 1],
    ".rflab": ["export", 1],
    ".xlsx": ["export", 1],
    ".nc": ["export", 1],
    ".html": ["report", 1, "--out"],
    ".png": ["show", 1, "--plot"],
    ".svg": ["compare", 1, "run:1", "--plot"],
    ".bak": ["backup"],
}


@pytest.mark.parametrize(("suffix", "command"), WRITERS.items())
def test_no_command_writes_over_a_database_and_each_says_what_it_replaced(cli, suffix, command):
    ours, other = f"ours{suffix}", Path(f"other{suffix}")
    with Lab(ours) as lab:
        lab.run(PLAN, sim=True)
    refused = cli(*command, ours, "--db", ours)
    assert refused.status == 2 and "it is a database" in refused.err and answer(ours, "SELECT count(*) FROM runs") == 1
    other.write_text("angle,level\n" * 99)
    done = cli(*command, other, "--db", ours, "--json")
    if command == ["backup"]:
        assert done.status == 2 and "exists already" in done.err and b"angle,level" in other.read_bytes()
    else:
        assert done.json["replaced"] and b"angle,level" not in other.read_bytes()


@posix_only
def test_a_replaced_file_keeps_its_permissions_and_a_write_protected_one_stays(lab):
    lab.run(PLAN, sim=True)
    (file := Path("cut.csv")).touch(0o600)
    lab.export(1, file)
    assert file.stat().st_mode & 0o777 == 0o600
    file.chmod(0o400)
    with pytest.raises(InputError, match="write-protected"):
        lab.export(1, file)


def test_only_a_file_that_was_there_is_said_to_be_replaced(lab, cli, caplog):
    lab.run(PLAN, sim=True)
    assert cli("export", 1, "cut.csv").status == cli("init", "pattern").status == cli("init", "pattern").status == 0
    assert "replaced" not in caplog.text
    lab.export(1, "cut.csv")
    assert "cut.csv was there already, and has been replaced" in caplog.text


def test_the_demo_says_that_it_replaced_a_plot(cli):
    assert [cli("demo", "s-parameters", "--json").json["replaced"] for _ in range(2)] == [False, True]


@posix_only
def test_no_part_of_anybodys_database_is_written_over_under_any_name(lab):
    lab.run(PLAN, sim=True)
    with contextlib.closing(sqlite3.connect("theirs", isolation_level=None)) as theirs:
        theirs.executescript("PRAGMA journal_mode = WAL; CREATE TABLE t (x)")
        for name in "theirs", "theirs-wal", "theirs-shm":
            os.symlink(name, f"link-{name}.csv")
            os.link(name, f"hard-{name}.csv")
            shutil.copy(name, f"renamed-{name}.csv")
        Path("cut-short.csv").write_bytes(Path("theirs").read_bytes()[:50])
        for path in Path().glob("*.csv"):
            with pytest.raises(InputError, match="it is a database"):
                lab.export(1, path)
    Path("orphan.db-wal").touch()
    for name in "theirs-wal", "theirs-journal", "rflab.db", "rflab.db-wal", "rflab.db-shm", "orphan.db":
        with pytest.raises(InputError, match="it is a database"):
            lab.backup(name)
    os.mkfifo("pipe.csv")
    with pytest.raises(InputError, match="not a plain file"):
        lab.export(1, "pipe.csv")


@posix_only
def test_looking_at_an_open_database_leaves_its_locks_alone(lab):
    """Were they lost, the next program to close it would take itself for the last, and remove the log in use."""
    lab.run(PLAN, sim=True)
    os.link("rflab.db", "alias.csv")
    with pytest.raises(InputError, match="it is a database"):
        lab.export(1, "alias.csv")
    closing = "import sqlite3; c = sqlite3.connect('rflab.db'); c.execute('SELECT * FROM runs').fetchall(); c.close()"
    assert in_another_process(closing).returncode == 0 and Path("rflab.db-wal").exists()


@contextlib.contextmanager
def unwritable(folder, folder_mode):
    """Truly so, even for root, while os.access says otherwise, as it does of a folder on Windows."""
    for path in folder.iterdir():
        path.chmod(0o444)
    folder.chmod(folder_mode)
    user = os.geteuid()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("os.access", lambda *_, **__: True)
        os.seteuid(user or NOBODY)
        try:
            yield
        finally:
            os.seteuid(user)
            folder.chmod(0o700)


@posix_only
@pytest.mark.parametrize("folder_mode", [0o555, 0o777])
@pytest.mark.parametrize("source", [FORMAT_1, FORMAT_1.parents[1] / "format-2" / "lab.db"], ids=["old", "new"])
def test_an_archive_is_read_though_the_system_calls_it_writable(source, folder_mode):
    # First as ourselves, which also imports all that is needed.
    with Lab(shutil.copy(source, "writable.db")) as lab:
        expected = [run.uuid for run in lab.runs()]
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(shutil.copy(source, folder))
        with unwritable(Path(folder), folder_mode), Lab(archive) as lab:
            assert [run.uuid for run in lab.runs()] == expected
            with pytest.raises(StorageError, match="copy it to a folder that you can write"):
                lab.tag(1, "new")
        assert archive.read_bytes() == source.read_bytes()


def test_a_database_without_a_log_gets_one_for_a_run(lab):
    lab.add_model(example("pattern", "model"))
    with contextlib.closing(sqlite3.connect("rflab.db")) as connection:
        connection.execute("VACUUM INTO 'vacuumed.db'")
    assert answer("vacuumed.db", "PRAGMA journal_mode") == "delete"
    with Lab("vacuumed.db") as other:
        other.run(PLAN, sim=True)
    assert answer("vacuumed.db", "PRAGMA journal_mode") == "wal"


@posix_only
def test_a_log_that_is_not_granted_draws_a_warning(lab, caplog, monkeypatch):
    """SQLite's own unix-dotfile is for file systems with no shared memory."""
    connect = sqlite3.dbapi2.connect
    monkeypatch.setattr(
        sqlite3.dbapi2, "connect", lambda path, **keys: connect(f"file:{path}?vfs=unix-dotfile", **keys | {"uri": True})
    )
    assert lab.run(PLAN, sim=True).status == "complete" and not write_ahead_log.path_for(Path("rflab.db")).exists()
    assert "cannot have a write-ahead log" in caplog.text and "plain copy" not in caplog.text


def test_a_run_in_a_synced_folder_is_warned_before_its_first_point(caplog):
    Path("OneDrive - Acme", "lab").mkdir(parents=True)
    said = []
    with Lab("OneDrive - Acme/lab/rflab.db") as lab:
        lab.run(PLAN, sim=True, on_point=lambda _: said.append(caplog.text))
    assert "is in a synced folder" in said[0]


@posix_only
def test_a_share_is_known_by_the_nearest_mount(monkeypatch):
    mounts = ["/dev/sda1 / ext4", r"nas:/lab /srv/my\040lab nfs4", r"/dev/sdb1 /srv/my\040lab/disk ext4"]
    Path("mounts").write_text("".join(f"{line} rw 0 0\n" for line in mounts))
    monkeypatch.setattr(places, "_MOUNTS", Path("mounts"))
    assert places.danger_of(Path("/srv/my lab/2026/rflab.db")) == "on a network share"
    local = ["/srv/my lab/disk/rflab.db", "/srv/my lab 2/rflab.db", "/srv/Dropboxes/rflab.db"]
    assert [places.danger_of(Path(path)) for path in local] == [None] * 3


def test_a_share_on_windows_is_known_by_its_name():
    paths = [r"\\nas\lab\rflab.db", r"\\?\UNC\nas\lab\rflab.db", r"C:\lab\rflab.db", r"\\?\C:\lab\rflab.db"]
    assert [places._is_windows_share(PureWindowsPath(path)) for path in paths] == [True, True, False, False]
