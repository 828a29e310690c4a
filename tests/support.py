"""Plans, benches and wiring that many tests start from."""

import contextlib
import copy
import socket
import subprocess
import sys
import threading
import tomllib
from types import SimpleNamespace

from worlds import write_toml  # noqa: F401  (tests take it from here)

from rflab.drivers import DRIVERS
from rflab.drivers.links.recording import Recorder
from rflab.lab.setup.bench_file import BenchFile
from rflab.lab.setup.user_files import EXAMPLES, example_files  # noqa: F401  (tests take EXAMPLES from here)
from rflab.simulators.clock import VirtualClock


def example(name, file, **changes):
    """An example file as a dictionary, with `changes` merged in; None removes a key."""
    return merged(tomllib.loads(example_files(name)[f"{file}.toml"].read_text("utf-8")), changes)


def merged(values, changes):
    values = copy.deepcopy(values)
    for key, value in changes.items():
        if value is None:
            values.pop(key, None)
        elif isinstance(value, dict) and isinstance(values.get(key), dict):
            values[key] = merged(values[key], value)
        else:
            values[key] = value
    return values


def pattern_plan(**parameters):
    """A quick pattern: seven stops, and no word of the range's reflections."""
    return example("pattern", "plan", parameters={"step": 30, "if_bandwidth": 1000, "reflectivity": None} | parameters)


def pattern_bench(simulation=None, **instruments):
    return example("pattern", "bench", instruments=instruments, simulation=simulation or {})


@contextlib.contextmanager
def rig(device="measured-panel", simulation=None, **instruments):
    """Connected drivers on simulators. Each role is a driver's name, or its keys in a bench file."""
    instruments = {role: {"driver": keys} if isinstance(keys, str) else keys for role, keys in instruments.items()}
    bench = BenchFile.read({"instruments": instruments, "simulation": {"device": device} | (simulation or {})}, "bench")
    clock = VirtualClock()
    with bench.simulate(instruments, clock) as simulated:
        drivers = bench.wire(instruments, Recorder(), clock, simulated, simulated.addresses)
        try:
            for driver in drivers.values():
                driver.connect()
            yield SimpleNamespace(
                world=simulated.world, simulators=simulated.simulators, addresses=simulated.addresses, **drivers
            )
        finally:
            for driver in drivers.values():
                driver.disconnect()


@contextlib.contextmanager
def scripted_server(serve):
    """A loopback server that calls `serve(connection)` for each client. Gives its VISA address."""

    def attend(connection):
        with connection, contextlib.suppress(OSError):
            serve(connection)

    def accept():
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=attend, args=(listener.accept()[0],), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        # On Linux only this wakes the thread that accepts. Other systems refuse it, and need only the close.
        with contextlib.suppress(OSError):
            listener.shutdown(socket.SHUT_RDWR)


@contextlib.contextmanager
def dead_address():
    """A loopback port that is ours, and refuses."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"TCPIP::127.0.0.1::{held.getsockname()[1]}::SOCKET"


def start_rflab(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL, "text": True}
    return subprocess.Popen([sys.executable, "-m", "rflab", *map(str, arguments)], **pipes | options)


def drivers_of(interface):
    return [name for name in DRIVERS.names() if issubclass(DRIVERS.get(name), interface)]


def assert_safe(live):
    assert live.world.carrier is None and not live.simulators["analyser"].output and not live.world.table.moving
