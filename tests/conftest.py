import json
import logging
import os
import shutil
import signal
from pathlib import Path
from typing import NamedTuple

import postgres
import pytest
from platforms import skip_off_posix
from support import pattern_bench

import rflab
from rflab.cli import main
from rflab.lab.setup.bench_file import BenchFile
from rflab.simulators.clock import RunningClock

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_configure():
    # A shell starts background jobs with SIGINT ignored. Servers that tests start would inherit that, and never stop.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def _absent(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data that lies beside the checkout."""
    if not SHARED.is_dir():
        _absent("the reference data in ../shared is absent")
    return SHARED


@pytest.fixture(scope="session")
def program():
    """Finds a program from a Debian package."""

    def find(name, package):
        return shutil.which(name) or _absent(f"{name} is absent; install {package}")

    return find


@pytest.fixture(scope="session")
def server(program):
    """A PostgreSQL server."""
    skip_off_posix()
    program(postgres.pg_ctl(), "postgresql")
    with postgres.cluster() as address:
        yield address


@pytest.fixture
def postgresql(server):
    """The URL of an empty database."""
    return postgres.new_database(server)


@pytest.fixture(autouse=True)
def _away_from_home(tmp_path, monkeypatch):
    """No test reads or writes the user's own files."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.delenv("RFLAB_DB", raising=False)


@pytest.fixture
def lab(tmp_path):
    with rflab.Lab(tmp_path / "rflab.db") as opened:
        yield opened


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs a command line in this process, on the same database as `lab`."""

    def call(*arguments):
        monkeypatch.setattr("sys.argv", ["rflab", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        logging.getLogger("rflab").disabled = False
        return Finished(stop.value.code, *capsys.readouterr())

    return call


@pytest.fixture
def live():
    """Simulators that outlive a run, so that their state can be seen. rflab takes `live.bench` for a real one."""
    values = pattern_bench(generator={"driver": "rs-smb"}, turntable={"max_angle": 360})
    with BenchFile.read(values, "bench").simulate(values["instruments"], RunningClock(50)) as simulated:
        for role, address in simulated.addresses.items():
            values["instruments"][role] |= {"address": address, "timeout": 20}
        simulated.bench = values
        yield simulated


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)
