"""Whichever message a fault strikes, an analyser gives right data or an error that the engine retries."""

import contextlib
import os

import numpy as np
import pytest
from analysers import ANALYSERS, FLAWLESS, analyser_rig

from rflab.core.errors import TransientError
from rflab.simulators.faults import Saboteur

FREQUENCIES = np.array([175e6, 200e6, 225e6, 226e6])
#: Each fault costs a real timeout, so by default only the request for the last trace is struck.
EVERY_MESSAGE = os.environ.get("RFLAB_EVERY_FAULT") == "1"


class Trap:
    """Stands in for the saboteur's dice: counts the chances for one kind of fault, and takes one."""

    def __init__(self, kind):
        self.kind, self.chances, self.target = kind, 0, None

    def __call__(self, simulator, kinds):
        if self.kind not in kinds:
            return None
        self.chances += 1
        return self.kind if self.chances == self.target else None


def session(bench):
    """Checked against a device that is different each time, so that a stale trace shows."""
    device = bench.world.device
    device.options = device.options.model_copy(update={"distance": device.options.distance + 0.1})
    identity = bench.analyser.connect()
    bench.analyser.make_safe()
    bench.analyser.configure(list(FREQUENCIES), bandwidth=1000)
    assert bench.analyser.sweep() == pytest.approx(device.scattering(FREQUENCIES)[:, 1, 0], rel=1e-5)
    return identity


def survives(bench, trap, target, identity, timeout):
    """False if the machine was so busy that the short timeout ran out before the fault could strike."""
    trap.chances, trap.target, bench.analyser.link.timeout = 0, target, timeout
    with contextlib.suppress(TransientError):
        assert session(bench) == identity
    with bench.world.lock:
        struck, trap.target, bench.analyser.link.timeout = trap.chances >= target, None, 5
        bench.world.clock.sleep(1)
    assert session(bench) == identity
    return struck


@pytest.mark.parametrize("kind", ["late", "truncated", "garbled", "dropped", "error", "power-cycle"])
@pytest.mark.parametrize("model", ANALYSERS)
def test_a_fault_never_gives_wrong_data_and_reconnecting_cures_it(model, kind, monkeypatch):
    trap = Trap(kind)
    monkeypatch.setattr(Saboteur, "_due", trap)
    with analyser_rig(model, FLAWLESS, faults=[{"kind": kind, "at": 1e9}]) as bench:
        session(bench)
        trap.chances = 0
        identity = session(bench)
        last = trap.chances
        # The request for data is the shell's last message, and the others' last but one.
        request = last if bench.analyser.name == "nanovna" else last - 1
        for target in range(1, last + 1) if EVERY_MESSAGE else [request]:
            assert any(survives(bench, trap, target, identity, timeout) for timeout in (0.05, 0.2, 1, 5))
