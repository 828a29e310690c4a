"""What one Ctrl-C does while rflab waits for an instrument's reply."""

import signal
import threading

import pytest
from platforms import posix_only
from support import rig

from rflab.core.errors import Interrupted
from rflab.drivers.links.link import Link
from rflab.drivers.links.recording import Recorder
from rflab.drivers.links.replay import Player
from rflab.lab.safety import stopping

pytestmark = posix_only


class SlowPort:
    """Ctrl-C is pressed during each read, which lasts until `answered` is set."""

    is_serial = clear_failed = False

    def __init__(self):
        self.answered = threading.Event()

    def read_until(self, ending, timeout):
        signal.raise_signal(signal.SIGINT)
        assert self.answered.wait(timeout)
        return b"1\n"

    def do_nothing(self, *_):
        pass

    open = close = write = do_nothing


def opened(port, tape):
    link = Link("analyser", "there", port, tape, timeout=60)
    link.open()
    return link


def test_a_silent_instrument_is_not_waited_for_and_the_record_shows_where():
    recorder = Recorder()
    with stopping.Stopping(recorder).listening(), pytest.raises(Interrupted):
        opened(SlowPort(), recorder).query("*OPC?")
    with pytest.raises(Interrupted):
        opened(SlowPort(), Player([recorder.cut()])).query("*OPC?")


def test_a_sweep_may_finish_and_the_user_is_told_why_nothing_happens(monkeypatch):
    recorder, port, said = Recorder(), SlowPort(), []
    monkeypatch.setattr(stopping, "warn", lambda message: (said.append(message), port.answered.set()))
    link = opened(port, recorder)
    with stopping.Stopping(recorder).listening(), pytest.raises(Interrupted):
        link.query("*OPC?", wait=10)
        link.write("TRIG:SING")
    assert link.is_open and "Stopping once the analyser has finished" in said[0]


def test_homing_is_no_wait_to_sit_out(monkeypatch):
    waits = []
    monkeypatch.setattr(Link, "_read", lambda *given, read=Link._read: (waits.append(given[2]), read(*given))[1])
    with rig(turntable={"driver": "grbl", "home": -120}) as bench:
        bench.turntable.move_to(0)
        assert bench.world.table.extremes[0] == pytest.approx(-120, abs=2)
    assert max(waits) <= 0
