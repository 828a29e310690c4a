"""Our rotctld driver against Hamlib's own server."""

import contextlib
import socket
import subprocess
import time

import numpy as np
import pytest
from platforms import posix_only
from support import EXAMPLES, merged, pattern_bench, pattern_plan

from rflab.core.clock import WallClock
from rflab.core.errors import InputError, InstrumentError
from rflab.drivers.links.recording import Recorder
from rflab.lab.setup.bench_file import BenchFile
from rflab.simulators.clock import RunningClock

both_gs232_models = pytest.mark.parametrize("model", ["601", "603"])
DIALECTS = {"601": "A", "603": "B"}
LIMITS = {"min_angle": -100, "max_angle": 100}


@pytest.fixture
def hamlib(program):
    """Starts rotctld with these flags, and gives its address."""

    def start(*flags):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        # Without -T it would listen on every interface.
        line = [program("rotctld", "libhamlib-utils"), "-T", "127.0.0.1", "-t", str(port), *flags]
        server = servers.enter_context(subprocess.Popen(line))
        servers.callback(server.kill)
        for _ in range(200):
            with socket.socket() as client:
                if client.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.05)
        return f"TCPIP::127.0.0.1::{port}::SOCKET"

    with contextlib.ExitStack() as servers:
        yield start


@contextlib.contextmanager
def table_at(address, **keys):
    bench = BenchFile.read({"instruments": {"table": {"driver": "rotctld", "address": address} | keys}}, "bench")
    table = bench.wire(["table"], Recorder(), WallClock(), None, None)["table"]
    try:
        yield table
    finally:
        table.disconnect()


@contextlib.contextmanager
def range_behind(hamlib, model, zero, start, *flags):
    """A simulated range whose GS-232 is behind the real rotctld. Gives its bench file, and the table's mechanics."""
    truth = {"dialect": DIALECTS[model], "zero": zero, "start": start}
    values = pattern_bench({"instruments": {"turntable": truth}}, turntable={"driver": "gs232"} | LIMITS)
    with BenchFile.read(values, "bench").simulate(values["instruments"], RunningClock(30)) as simulated:
        device = simulated.addresses["turntable"].removeprefix("ASRL").removesuffix("::INSTR")
        address = hamlib("-m", model, "-r", device, "-s", "9600", *flags)
        instruments = {
            "analyser": {"address": simulated.addresses["analyser"]},
            "turntable": {"driver": "rotctld", "address": address, "zero": zero},
        }
        yield merged(values, {"instruments": instruments}), simulated.world.table


def half_circle():
    return pattern_plan(start=-90, stop=90, step=90, frequencies=2e8, settling_time=0.05)


def assert_measures_within_the_limits(lab, bench, table, boresight):
    paper = np.loadtxt(EXAMPLES / "pattern" / "panel-1961-measured.csv", delimiter=",", skiprows=3, encoding="utf-8")
    field = {angle: value for megahertz, angle, value, _ in paper if megahertz == 200}
    run = lab.run(half_circle(), bench)
    assert run.data["angle"].tolist() == [-90, 0, 90]
    expected = 20 * np.log10([field[angle] for angle in (-90, 0, 90)])
    assert np.abs((run.data["level_db"] - expected) / run.data.u("level_db")).max() < 4
    # The run-up takes it 2 deg below the plan.
    assert table.extremes == (boresight - 92, boresight + 90)


def test_turns_hamlibs_dummy_rotator(hamlib):
    with table_at(hamlib("-m", "1")) as table:
        assert "Dummy rotator" in table.connect()
        assert table.travel == (-180, 450)
        table.move_to(-2.5, overshoot=1)
        assert table.angle() == -2.5
        with pytest.raises(InstrumentError, match="refused"):
            table.start_move(500)
        table.start_move(90)
        table.make_safe()
        stopped = table.position()
        time.sleep(0.2)
        assert table.position() == stopped < 10


@pytest.mark.parametrize(("axis", "flag"), [("azimuth", "-o"), ("elevation", "-O")])
def test_with_an_offset_the_travel_is_just_what_hamlib_takes(hamlib, axis, flag):
    with table_at(hamlib("-m", "1", flag, "20"), axis=axis, offset=20) as table:
        table.connect()
        for end, outward in zip(table.travel, (-1, 1), strict=True):
            table.start_move(end)
            with pytest.raises(InstrumentError, match="refused"):
                table.start_move(end + outward)


@posix_only
@both_gs232_models
def test_a_gs232_at_its_end_stop_is_refused_before_it_moves(lab, hamlib, model):
    cures = "set zero = 180 for a new run; or else turn it to a reading of 360"
    with range_behind(hamlib, model, zero=0, start=0) as (bench, table):
        with pytest.raises(InputError, match=cures):
            lab.run(half_circle(), bench)
        assert table.extremes == (0, 0)


@posix_only
@both_gs232_models
@pytest.mark.parametrize(("zero", "boresight"), [(180, 180), (0, 360)])
def test_a_gs232_measures_after_either_cure(lab, hamlib, model, zero, boresight):
    with range_behind(hamlib, model, zero, boresight) as (bench, table):
        assert_measures_within_the_limits(lab, bench, table, boresight)


@posix_only
def test_a_gs232_measures_when_hamlib_counts_from_the_south(lab, hamlib):
    with range_behind(hamlib, "603", 180, 180, "-C", "south_zero=1") as (bench, table):
        bench["instruments"]["turntable"]["zero"] = 0
        assert_measures_within_the_limits(lab, bench, table, 180)
