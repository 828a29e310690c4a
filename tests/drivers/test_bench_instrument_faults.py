"""A fault ends in a TransientError or in right data, and connecting again puts all right."""

import contextlib
import math
from unittest import mock

import numpy as np
import pytest
from direct_port import wired_directly
from known_load import known_rig
from support import drivers_of

from rflab.core.errors import LinkError, TransientError
from rflab.drivers import DRIVERS
from rflab.drivers.interfaces import Bridge, DcSource, FunctionGenerator, Generator, Oscilloscope, Trigger, Voltmeter
from rflab.simulators.faults import Fault, Saboteur
from rflab.simulators.instrument import SIMULATORS
from rflab.simulators.world import Carrier, Drive

KINDS = ["late", "truncated", "garbled", "dropped", "error", "power-cycle"]


def emit(generator, world):
    generator.emit(2e8, -10)
    assert world.carrier == Carrier(2e8, -10)


def drive(generator, world):
    generator.set_wave(1e5, 1.5)
    generator.set_output(True)
    assert world.drive == Drive(1e5, 1.5)


def measure(bridge, world):
    assert bridge.measure(1e5, 0.5) == pytest.approx(0.5 + 2j * math.pi * 10, rel=0.002)
    assert world.device.driven[1] == pytest.approx(0.5, rel=bridge.options.level_accuracy)


def read(meter, world):
    world.device.behind = 51e3
    meter.configure(0.1)
    assert [meter.read(), meter.read()] == pytest.approx([0.05, 0.05], abs=12e-6)


def supply(source, world):
    source.feed(0.005, 100)
    volts, amperes = source.measure()
    assert (volts, amperes, world.currents["it"]) == pytest.approx((0.5, 0.005, 0.005), rel=0.03)


def capture(scope, world):
    # Each capture has another signal than the last, so that an old trace shows.
    amplitude = 0.5 if world.drive and world.drive.amplitude == 0.9 else 0.9
    world.set_drive(Drive(1e5, amplitude))
    trace = scope.capture({1: 1}, 4e-5, Trigger(1, 0.0))[1]
    error = trace.volts - amplitude * np.sin(2 * np.pi * 1e5 * trace.times)
    assert np.abs(error).max() < 0.07


USES = {
    Generator: emit,
    FunctionGenerator: drive,
    Bridge: measure,
    Voltmeter: read,
    DcSource: supply,
    Oscilloscope: capture,
}
USE = {name: use for kind, use in USES.items() for name in drivers_of(kind) if DRIVERS.get(name).linked}
ON_RS232 = ["keysight-34401a", "keithley-2000", "keithley-2400"]
LINES = [(name, False) for name in USE] + [(name, True) for name in ON_RS232]
#: What somebody left on the instrument, which spoils the data if a command to undo it is lost.
LEFT = {"null": True, "null_value": 0.01, "frequency_offset": 1e6, "auto_off": True, "count": 3}


def wired(driver, kind=None, at=None):
    instrument, world, port = wired_directly(driver, kind, at)
    port.simulator.settings.update(LEFT)
    return instrument, world, port


def use(driver, instrument, world):
    instrument.connect()
    instrument.make_safe()
    USE[driver](instrument, world)


@pytest.mark.parametrize(("driver", "serial"), LINES)
def test_no_fault_at_any_message_gives_wrong_data(driver, serial, monkeypatch):
    monkeypatch.setattr(SIMULATORS.get(driver), "serial", serial)
    instrument, world, clean = wired(driver)
    use(driver, instrument, world)
    places = np.random.default_rng(1)
    for kind in KINDS:
        # A sample of a long exchange, and always its end, where the data come.
        early = places.permutation(max(clean.messages - 6, 0))[: 60 if serial and kind == "dropped" else 12]
        for at in [*early, *range(clean.messages)[-6:]]:
            instrument, world, port = wired(driver, kind, at)
            try:
                use(driver, instrument, world)
            except TransientError:
                world.clock.sleep(1)
                use(driver, instrument, world)
            assert port.saboteur.struck, (kind, at)


@pytest.mark.parametrize("driver", USE)
def test_a_power_cycle_stops_the_sources_and_connecting_again_forgets_the_settings(driver):
    instrument, world, port = wired(driver)
    use(driver, instrument, world)
    port.simulator.power_cycle()
    assert world.carrier is None and not any(world.currents.values()) and (USE[driver] is capture or not world.drive)
    instrument.connect()
    if USE[driver] is read:
        assert instrument.read() == pytest.approx(0.05, abs=12e-6)
    USE[driver](instrument, world)


@pytest.mark.parametrize("driver", [name for name in USE if USE[name] is read])
def test_a_voltmeter_that_restarts_unseen_gives_no_reading(driver, monkeypatch):
    monkeypatch.setattr(SIMULATORS.get(driver), "serial", False)
    meter, world, port = wired(driver)
    use(driver, meter, world)
    port.simulator.power_cycle()
    with pytest.raises(TransientError):
        meter.read()


@pytest.mark.parametrize("kind", KINDS)
def test_a_real_serial_line_gets_back_in_step(kind):
    with known_rig("it", "keysight-34401a", timeout=0.3) as bench:
        saboteur = Saboteur(bench.world, [Fault(kind=kind, at=bench.world.clock.now())])
        with mock.patch.object(Saboteur, "respond", lambda _, *a, real=Saboteur.respond: real(saboteur, *a)):
            with contextlib.suppress(TransientError):
                read(bench.it, bench.world)
            bench.world.clock.sleep(1)
            use("keysight-34401a", bench.it, bench.world)
        assert saboteur.struck and bench.it.link.is_serial


def test_noise_in_a_block_is_caught_even_if_the_last_samples_look_like_blanks():
    scope, _, port = wired("rigol-ds1000z")
    scope.connect()
    port.arrived = b"#15a\xfe\x9c\xe1b   \n"
    with mock.patch.object(port, "write"), pytest.raises(LinkError, match="unreadable"):
        scope.ask_block(":WAV:DATA?", "u1")
