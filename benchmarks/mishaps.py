"""Things that befall a real rflab process while a generator and a heater are on, on `rflab sim serve`. POSIX only."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from postgres import Proxy
from warming import HEAT
from worlds import write_toml

import rflab

PLAN = {"procedure": "warming:Warm"}
#: Seconds, real. What has not happened by then never will.
NEVER = 90


def wait_until(condition):
    """Gives the seconds that it took."""
    started = time.monotonic()
    while not condition():
        if time.monotonic() - started > NEVER:
            raise TimeoutError
        time.sleep(0.01)
    return time.monotonic() - started


def start_python(*arguments, **options):
    """In a process group of its own, as a shell starts a job. It can import this folder."""
    path = os.pathsep.join([str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])])
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, process_group=0, **streams | options)


class Served(NamedTuple):
    #: A bench file's values, and the file. rflab takes it for a real bench.
    bench: dict
    file: Path

    def outputs(self):
        """Whether the generator and the heater are on, asked on a connection of our own."""
        return [self._is_on(role) for role in ("generator", "source")]

    def _is_on(self, role):
        port = int(self.bench["instruments"][role]["address"].split("::")[2])
        with socket.create_connection(("127.0.0.1", port), NEVER) as connection, connection.makefile() as replies:
            connection.sendall(b"OUTP?\n")
            return {"0": False, "1": True}[replies.readline().strip()]


@contextlib.contextmanager
def serving(folder, generator="rs-smb", left_over=False):
    drivers = {"generator": generator, "voltmeter": "keysight-34461a", "source": "keithley-2400"}
    drivers["calorimeter"] = "thermistor-calorimeter"
    bench = {"instruments": {role: {"driver": name} for role, name in drivers.items()}}
    bench["simulation"] = {"device": "ferrite-core", "left_over": left_over, "speed": 100}
    file = write_toml(folder / "bench.toml", bench)
    with start_python("-m", "rflab", "sim", "serve", file, "--json") as server:
        try:
            for role, address in json.loads(server.stdout.readline())["addresses"].items():
                bench["instruments"][role]["address"] = address
            yield Served(bench, write_toml(file, bench))
        finally:
            server.kill()


@contextlib.contextmanager
def measuring(served, lab, *arguments, **options):
    """Runs Python with these arguments. Gives its process, once a new run in `lab` has a point."""
    earlier = len(lab.runs())
    with start_python(*arguments, **options) as process:
        try:
            wait_until(lambda: process.poll() is not None or any(run.points for run in lab.runs()[earlier:]))
            assert process.poll() is None, process.communicate()
            assert served.outputs() == [True, True]
            yield process
        finally:
            process.kill()


def run_command(served, db):
    plan = write_toml(served.file.with_name("plan.toml"), PLAN)
    return ["-m", "rflab", "run", plan, "--bench", served.file, "--db", db]


def time_to_safety(served):
    return wait_until(lambda: not any(served.outputs()))


class Outcome(NamedTuple):
    #: Seconds until both outputs were off.
    seconds: float
    status: int
    #: Its standard error, and its watchdog's.
    said: str


def signalled(number):
    def strike(served, lab, db, delay=0.0):
        with measuring(served, lab, *run_command(served, db)) as process:
            time.sleep(delay)
            # To the whole group, as a terminal sends it.
            os.killpg(process.pid, number)
            seconds = time_to_safety(served)
            said = process.communicate(timeout=NEVER)[1]
        return Outcome(seconds, process.returncode, said)

    return strike


def held_terminal(served, lab, db, delay=0.0):
    """The run must measure on, and then hear Ctrl-C."""
    import termios

    ours, theirs = os.openpty()
    with open(ours, "rb", 0) as screen, open(theirs, "wb", 0) as terminal:
        with measuring(served, lab, *run_command(served, db), stdout=terminal, stderr=terminal) as process:
            termios.tcflow(terminal, termios.TCOOFF)
            held_at = lab.runs()[-1].points
            wait_until(lambda: lab.runs()[-1].points > held_at + 10)
            time.sleep(delay)
            process.send_signal(signal.SIGINT)
            seconds = time_to_safety(served)
            termios.tcflow(terminal, termios.TCOON)
            process.wait(NEVER)
        return Outcome(seconds, process.returncode, screen.read(65536).decode())


def silent_server(served, lab, db, delay=0.0):
    """`db` is a PostgreSQL's URL. Once the outputs are off, the user loses patience."""
    with contextlib.closing(Proxy(db)) as proxy, measuring(served, lab, *run_command(served, proxy.url)) as process:
        time.sleep(delay)
        proxy.flowing.clear()
        seconds = time_to_safety(served)
        process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=NEVER)[1]
    # The server learns only now that the run's connections have closed.
    wait_until(lambda: lab.runs()[-1].status != "running")
    return Outcome(seconds, process.returncode, said)


def mishaps():
    return {
        "kill -9": signalled(signal.SIGKILL),
        "crash": signalled(signal.SIGSEGV),
        "freeze": signalled(signal.SIGSTOP),
        "Ctrl-Z": signalled(signal.SIGTSTP),
        "held terminal": held_terminal,
        "silent server": silent_server,
    }


def flaws_after_resuming(served, lab):
    """Resumes the newest run, and names whatever is then not as it should be."""
    stopped = lab.runs()[-1]
    found = {"not_shown_interrupted": stopped.status != "interrupted", "left_on": any(served.outputs())}
    found["not_replayed"] = not lab.replay(stopped).identical
    try:
        run = lab.resume(stopped)
    except rflab.RflabError as error:
        return ["unfinished", str(error)]
    found["lost"] = run.data["step"].tolist() != list(range(50))
    found["wrong"] = not np.allclose(run.data["heat"], HEAT, rtol=0.05)
    found["not_replayed"] |= not lab.replay(run).identical
    found["left_on"] |= any(served.outputs())
    return [name for name, is_so in found.items() if is_so]
