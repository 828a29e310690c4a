"""The source goes off before anything else is seen to, and is not left on while a retry waits."""

import pytest
from support import pattern_bench, pattern_plan
from worlds import keeping_benches

from rflab.drivers import DRIVERS
from rflab.extend import TransientError
from rflab.lab.setup import bench_commands as bench_commands
from rflab.procedures.antennas.pattern import Pattern
from rflab.simulators.clock import VirtualClock

BENCH = pattern_bench(generator={"driver": "rs-smb", "address": "TCPIP::127.0.0.1::5027::SOCKET"})
PLAN = pattern_plan(frequencies=2e8, repeats=1)


def fail_once_with_the_source_on(monkeypatch, error, benches):
    """Gives a list that holds the carrier from the moment of the failure on."""
    measure, carriers = Pattern.measure, []

    def failing(self, bench, step):
        reading = measure(self, bench, step)
        if not carriers:
            carriers.append(benches[-1].world.carrier)
            raise error
        return reading

    monkeypatch.setattr(Pattern, "measure", failing)
    return carriers


def test_the_source_is_off_before_the_table_is_stopped(lab, monkeypatch):
    """A table's controller may take a whole timeout to answer, and the source must not wait for that."""
    table, carriers_at_stop = DRIVERS.get("rotctld"), []
    make_safe = table.make_safe

    def watched(self):
        if at_failure:
            carriers_at_stop.append(benches[-1].world.carrier)
        make_safe(self)

    monkeypatch.setattr(table, "make_safe", watched)
    with keeping_benches() as benches, pytest.raises(ZeroDivisionError):
        at_failure = fail_once_with_the_source_on(monkeypatch, ZeroDivisionError(), benches)
        lab.run(PLAN, BENCH, sim=True)
    assert at_failure[0] is not None and carriers_at_stop == [None]


def test_the_source_is_off_while_a_retry_waits(lab, monkeypatch):
    sleep, waits = VirtualClock.sleep, []

    def watched(self, seconds):
        if at_failure:
            waits.append((seconds, benches[-1].world.carrier))
        sleep(self, seconds)

    monkeypatch.setattr(VirtualClock, "sleep", watched)
    with keeping_benches() as benches:
        at_failure = fail_once_with_the_source_on(monkeypatch, TransientError("a passing fault"), benches)
        run = lab.run(PLAN, BENCH, sim=True)
    carrier_in_wait = next(carrier for seconds, carrier in waits if seconds >= 1)
    assert run.status == "complete" and at_failure[0] is not None and carrier_in_wait is None


@pytest.mark.parametrize("source", ["rs-smb", "keysight-pna", "keysight-33500", "keithley-2400", "keysight-e4980a"])
def test_making_a_bench_safe_takes_each_kind_of_source_before_the_table(monkeypatch, source):
    order = []
    for name in ("rotctld", source):
        monkeypatch.setattr(DRIVERS.get(name), "make_safe", lambda self: order.append(self.role))
    instruments = {"turntable": BENCH["instruments"]["turntable"]}
    instruments["source"] = {"driver": source, "address": "TCPIP::127.0.0.1::5025::SOCKET"}
    bench_commands.make_safe({"instruments": instruments, "simulation": BENCH["simulation"]}, sim=True)
    assert order == ["source", "turntable"]
