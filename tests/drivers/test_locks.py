"""One program at a time for each instrument."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from platforms import posix_only

from rflab import InstrumentError
from rflab.drivers.links import locks

ADDRESS = "TCPIP::127.0.0.1::5025::SOCKET"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_FOLDER", tmp_path / "locks")
    return tmp_path / "locks"


@pytest.fixture
def lock_file(folder):
    take()
    (path,) = folder.iterdir()
    return path


def take(address=ADDRESS, wait=0.0):
    with locks.held("meter", address, wait):
        pass


@pytest.mark.parametrize(
    ("first", "second"),
    [(ADDRESS, "tcpip0::localhost::5025::socket"), ("COM10", r"\\.\com10"), (r"\\.\COM10", "ASRL10::INSTR")],
)
def test_a_second_taker_is_told_who_has_it(first, second):
    with locks.held("meter", first):
        with pytest.raises(InstrumentError, match=rf"in use by another run \(process {os.getpid()}\)"):
            take(second)
        take("COM11")
    take(second)


def test_a_taker_may_wait():
    first = locks.held("meter", ADDRESS)
    first.__enter__()
    with pytest.raises(InstrumentError, match="in use"):
        take(wait=0.05)
    threading.Timer(0.1, first.__exit__, (None, None, None)).start()
    take(wait=60)


@posix_only
def test_a_child_that_has_the_descriptor_keeps_the_lock():
    with locks.held("meter", ADDRESS) as descriptor:
        child = subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE, pass_fds=[descriptor])
    with child:
        with pytest.raises(InstrumentError, match="in use"):
            take()
        child.communicate(b"\n")
    take()


def test_a_note_that_is_no_number_is_not_shown(lock_file):
    with locks.held("meter", ADDRESS):
        with lock_file.open("r+b", buffering=0) as file:
            file.write(b"1\x1b[2J")
        with pytest.raises(InstrumentError, match="in use by another run; wait"):
            take()


def test_a_file_that_can_only_be_read_can_still_be_locked(lock_file):
    lock_file.chmod(0o444)
    with locks.held("meter", ADDRESS), pytest.raises(InstrumentError, match="in use"):
        take()


@posix_only
@pytest.mark.parametrize("plant", ["symlink", "dangling symlink", "hard link", "pipe"])
def test_nothing_is_written_through_what_stands_in_the_files_place(lock_file, plant):
    Path("thesis").write_text("five years of work")
    lock_file.unlink()
    if plant == "pipe":
        os.mkfifo(lock_file)
    elif plant == "hard link":
        lock_file.hardlink_to("thesis")
    else:
        lock_file.symlink_to(Path("thesis" if plant == "symlink" else "absent").resolve())
    with pytest.raises(InstrumentError, match="cannot reserve the meter .* remove"):
        take()
    assert Path("thesis").read_text() == "five years of work" and not Path("absent").exists()


@posix_only
def test_a_folder_that_is_a_link_is_refused(folder, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    folder.symlink_to(tmp_path / "elsewhere")
    with pytest.raises(InstrumentError, match="its folder is a link"):
        take()
    assert not list(folder.iterdir())


@posix_only
def test_other_accounts_can_take_it_later_whatever_the_umask(folder):
    before = os.umask(0o077)
    try:
        take()
    finally:
        os.umask(before)
    (path,) = folder.iterdir()
    assert (folder.stat().st_mode & 0o7777, path.stat().st_mode & 0o7777) == (0o1777, 0o666)
