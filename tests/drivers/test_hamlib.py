"""Our rotctld driver against Hamlib's own server."""

import socket
import subprocess
import time

import pytest

from rflab.core.clock import WallClock
from rflab.core.errors import InstrumentError
from rflab.drivers.links.recording import Recorder
from rflab.lab.bench_file import BenchFile


@pytest.fixture
def hamlib(program):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with subprocess.Popen(
        [program("rotctld", "libhamlib-utils"), "-m", "1", "-T", "127.0.0.1", "-t", str(port)]
    ) as server:
        for _ in range(200):
            with socket.socket() as client:
                if client.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.05)
        yield f"TCPIP::127.0.0.1::{port}::SOCKET"
        server.kill()


def test_turns_hamlibs_dummy_rotator(hamlib):
    bench = BenchFile.read({"instruments": {"table": {"driver": "rotctld", "address": hamlib}}}, "bench")
    table = bench.wire(["table"], Recorder(), WallClock(), None, None)["table"]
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
    table.disconnect()
