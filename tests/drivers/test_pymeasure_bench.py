"""PyMeasure's own classes drive our simulators, and find what our drivers find."""

import contextlib

import pytest
from known_load import known_rig
from pymeasure.instruments import agilent, hp, keithley, keysight

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


@contextlib.contextmanager
def theirs(kind, bench):
    """Our driver lets go, and the instrument starts afresh."""
    bench.it.disconnect()
    bench.simulators["it"].power_cycle()
    ending = "\r\n" if bench.simulators["it"].serial else "\n"
    client = kind(bench.addresses["it"], visa_library="@py")
    client.adapter.connection.read_termination, client.adapter.connection.write_termination = ending, "\n"
    try:
        yield client
        assert client.ask("SYST:ERR?") == '+0,"No error"'
    finally:
        client.adapter.close()


def test_33500():
    with known_rig("it", "keysight-33500") as bench:
        bench.it.set_wave(1e5, 0.5)
        bench.it.set_output(True)
        ours = bench.world.drive
        with theirs(agilent.Agilent33500, bench) as client:
            client.shape, client.frequency, client.output_load, client.amplitude = "SIN", 1e5, "INF", 1.0
            client.output = True
            assert (client.frequency, client.amplitude) == (1e5, 1.0) and bench.world.drive == ours


@pytest.mark.parametrize(("driver", "kind"), [("keysight-e4980a", "AgilentE4980"), ("hp-4284a", "Agilent4284A")])
def test_bridges(driver, kind):
    with known_rig("it", driver) as bench:
        ours = bench.it.measure(1e5, 1.0)
        with theirs(getattr(agilent, kind), bench) as client:
            client.frequency = 1e5
            if kind == "AgilentE4980":
                client.mode = "RX"
                found = client.impedance
            else:
                client.impedance_mode, client.trigger_source = "RX", "BUS"
                found = client.trigger()
            assert complex(*found[:2]) == pytest.approx(ours, rel=1e-4)


def test_34401a():
    with known_rig("it", "keysight-34401a", {"noise": 0}) as bench:
        bench.it.configure(0.1)
        ours = bench.it.read()
        with theirs(hp.HP34401A, bench) as client:
            client.remote_control_enabled, client.function_ = True, "DCV"
            assert client.reading == ours


def test_2000():
    with known_rig("it", "keithley-2000", {"noise": 0}) as bench:
        bench.it.configure(1)
        ours = bench.it.read()
        with theirs(keithley.Keithley2000, bench) as client:
            client.measure_voltage(1)
            assert client.voltage == ours


def test_2400():
    with known_rig("it", "keithley-2400") as bench:
        bench.it.supply(0.001, 5)
        ours = bench.it.measure()
        with theirs(keithley.Keithley2400, bench) as client:
            client.source_mode, client.source_current, client.source_enabled = "current", 0.001, True
            assert (client.voltage, client.current) == pytest.approx(ours, rel=2e-4)


def test_e36312a():
    with known_rig("it", "keysight-e36300") as bench:
        bench.it.feed(0.005, 100)
        ours = bench.it.measure()
        with theirs(keysight.KeysightE36312A, bench) as client:
            client.ch_2.voltage_setpoint, client.ch_2.current_limit, client.ch_2.output_enabled = 0.5, 0.1, True
            assert (client.ch_2.voltage, client.ch_2.current) == pytest.approx(ours, rel=2e-4)
