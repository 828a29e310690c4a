"""A run whose instrument answers at once. All above the port is real: link, record, engine and store."""

import contextlib
from importlib.util import find_spec
from unittest import mock

import numpy as np

from rflab.core.settings import Frequencies
from rflab.drivers.links.port import Port
from rflab.extend import Bench, Instrument, Procedure, Reading

TRACE = np.random.default_rng(1).standard_normal(2 * 1601).view(complex)
_TRACE_BYTES = TRACE.tobytes()


class InstantPort(Port):
    def open(self, timeout):
        pass

    def close(self):
        pass

    def write(self, data):
        pass

    def read_until(self, ending, timeout):
        return b"+1.25000000E+00\n"

    def read_exactly(self, count, timeout):
        return _TRACE_BYTES


class Meter(Instrument):
    def identify(self):
        return "instant"

    def make_safe(self):
        pass

    def scalar(self):
        return self.link.number(self.link.query("READ?"))

    def trace(self):
        self.link.write("TRACE?")
        return np.frombuffer(self.link.read_bytes(TRACE.nbytes), complex)


class MeterBench(Bench):
    meter: Meter


class Read(Procedure):
    bench_type = MeterBench
    points: int
    traces: bool
    frequencies: Frequencies = [1.0]

    def steps(self):
        return range(self.points)

    def measure(self, bench, step):
        return Reading(step=step, value=bench.meter.trace() if self.traces else bench.meter.scalar())


def instant_run(lab, points, traces, on_point=None):
    plan = {"procedure": "instant:Read", "parameters": {"points": points, "traces": traces}}
    if traces:
        plan["parameters"]["frequencies"] = {"start": 1e8, "stop": 3e8, "points": len(TRACE)}
    bench = {"instruments": {"meter": {"driver": "instant:Meter", "address": "instant"}}}
    with connected_to(InstantPort()):
        return lab.run(plan, bench, on_point=on_point)


@contextlib.contextmanager
def connected_to(port):
    """Every address leads to this port. The released commit, which is measured too, has these modules one level up."""
    setup = "rflab.lab" if find_spec("rflab.lab.setup") is None else "rflab.lab.setup"
    with mock.patch(f"{setup}.bench_file._port", lambda *_: port), mock.patch(f"{setup}.trust.remember"):
        yield
