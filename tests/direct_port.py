"""A driver wired straight to its simulator."""

import math
from unittest import mock

from rflab.core.errors import LinkError
from rflab.drivers.links.port import Port
from rflab.drivers.links.recording import Recorder
from rflab.lab.setup.bench_file import BenchFile
from rflab.simulators.clock import VirtualClock
from rflab.simulators.faults import Dropped, Fault, Saboteur


class DirectPort(Port):
    """Straight into a simulator, so that a timeout takes no time. One fault strikes from the message numbered `at`."""

    def __init__(self, simulator, kind, at):
        self.simulator, self.kind, self.at, self.is_serial = simulator, kind, at, simulator.serial
        self.saboteur, self.messages, self.held = Saboteur(simulator.world, []), 0, b""
        self.arrived, self.sent = b"", []

    def open(self, timeout):
        if not self.clear_failed:
            self.arrived, self.held = b"", self.held if self.is_serial else b""

    def close(self):
        pass

    def write(self, data):
        world = self.simulator.world
        if self.messages == self.at:
            self.saboteur = Saboteur(world, [Fault(kind=self.kind, at=world.clock.now())])
        self.messages += 1
        self.sent.append(data)
        try:
            with world.lock:
                reply, late = self.saboteur.respond(self.simulator, data)
        except Dropped:
            if self.is_serial:
                return
            raise LinkError("the instrument closed the connection") from None
        if reply:
            reply, self.simulator.unread = self.simulator.unread + reply, b""
        self.held += reply
        if reply and not late:
            self.arrived, self.held = self.arrived + self.held, b""

    def read_until(self, ending, timeout):
        return self.read_exactly(self.arrived.find(ending) + 1 or math.inf, timeout)

    def read_exactly(self, count, timeout):
        if count > len(self.arrived):
            raise LinkError("no reply")
        reply, self.arrived = self.arrived[:count], self.arrived[count:]
        return reply


def wired_directly(driver, kind=None, at=None, left_over=False, **options):
    """A driver that is not yet connected, its world and its port."""
    keys = {
        "instruments": {"it": {"driver": driver} | options},
        "simulation": {"device": "known_load:KnownLoad", "left_over": left_over},
    }
    bench, clock = BenchFile.read(keys, "bench"), VirtualClock()
    simulated = bench.simulate(["it"], clock)
    port = DirectPort(simulated.simulators["it"], kind, at)
    with mock.patch("rflab.lab.setup.bench_file._port", lambda *_: port):
        return bench.wire(["it"], Recorder(), clock, simulated, {})["it"], simulated.world, port
