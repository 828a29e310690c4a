"""A command whose reader has gone, as `head` goes, ends quietly."""

import errno
import io
import os

import pytest
from support import start_rflab

import rflab


class PipeAsOnWindows(io.FileIO):
    def write(self, data):
        try:
            return super().write(data)
        except BrokenPipeError:
            raise OSError(errno.EINVAL, "Invalid argument") from None


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


def test_a_closed_pipe_gives_no_traceback(closed_pipe):
    with start_rflab("runs", stdout=closed_pipe) as process:
        assert (process.stderr.read(), process.wait()) == ("", 141)


@pytest.mark.parametrize("command", ["runs", "demo pattern"])
def test_nor_does_it_on_windows(command, closed_pipe, cli, monkeypatch):
    with io.TextIOWrapper(PipeAsOnWindows(closed_pipe, "w", closefd=False)) as output, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", output)
        done = cli(*command.split())
    assert (done.err, done.status) == ("", 141)


def test_another_invalid_argument_is_not_taken_for_a_closed_pipe(cli, monkeypatch):
    def fail(*_, **__):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(rflab.Lab, "runs", fail)
    with pytest.raises(OSError, match="Invalid argument"):
        cli("runs")
