"""What sets one model apart from the others of its kind."""

import numpy as np
import pytest
from known_load import known_rig

from rflab.core.errors import InputError, InstrumentError
from rflab.simulators.instruments import hp_4284a, keysight_34401a, rigol_ds1000z
from rflab.simulators.world import Carrier, Drive


def test_the_mxg_knows_its_top_frequency_and_undoes_what_was_left_on_it():
    with known_rig("it", "keysight-mxg") as bench:
        bench.simulators["it"].settings.update(multiplier=2, frequency_offset=1e6)
        bench.it.emit(1e9, 0)
        assert bench.world.carrier == Carrier(1e9, 0) and not bench.simulators["it"].modulation
        with pytest.raises(InputError, match="above the limit of 6 GHz"):
            bench.it.emit(7e9, 0)


def test_the_4284a_has_8610_frequencies_and_the_driver_finds_the_nearest():
    table = hp_4284a.FREQUENCIES
    assert len(table) == 8610
    with known_rig("it", "hp-4284a") as bench:
        for wanted in np.geomspace(20, 1e6, 500):
            assert bench.it.nearest_frequency(wanted) == pytest.approx(table[np.abs(table - wanted).argmin()])


@pytest.mark.parametrize(("wanted", "given"), [(0.1234, 0.123), (0.203, 0.2), (0.456, 0.46), (0.707, 0.7)])
def test_the_4284a_takes_its_nearest_level_within_the_benchs_limit(wanted, given):
    with known_rig("it", "hp-4284a", {"level_accuracy": 0}, max_level=0.708) as bench:
        bench.it.measure(1e5, wanted)
        assert bench.world.device.driven[1] == given


@pytest.mark.parametrize(("serial", "refusal"), [(True, "550"), (False, "514")])
def test_the_34401a_needs_remote_on_rs232_and_refuses_it_on_gpib(serial, refusal, monkeypatch):
    monkeypatch.setattr(keysight_34401a.Keysight34401a, "serial", serial)
    with known_rig("it", "keysight-34401a") as bench:
        assert bench.it.link.is_serial == serial == bench.addresses["it"].startswith("ASRL")
        bench.it.configure(0.1)
        assert bench.it.read() == pytest.approx(0.05, abs=12e-6)
        with pytest.raises(InstrumentError, match=refusal):
            bench.it.send("SYST:LOC", "READ?")


@pytest.mark.parametrize("channel", [1, 2, 3])
def test_the_e36300_touches_only_its_own_output(channel):
    with known_rig("it", "keysight-e36300", channel=channel) as bench:
        outputs = bench.simulators["it"].outputs
        for output in outputs.values():
            output.on = True
        bench.it.feed(0.02, 100)
        assert bench.world.currents["it"] == pytest.approx(0.02, rel=0.005)
        bench.it.make_safe()
        assert [number for number, output in outputs.items() if not output.on] == [channel]


def test_the_e36300_refuses_paired_outputs_and_reports_a_short_and_a_trip():
    with known_rig("it", "keysight-e36300") as bench:
        bench.it.feed(0.005, 1000)
        with pytest.raises(InstrumentError, match="for a short"):
            bench.it.measure()
        bench.simulators["it"].outputs[2].on = False
        with pytest.raises(InstrumentError, match="protection"):
            bench.it.measure()
        bench.it.make_safe()
        bench.simulators["it"].pairing = "SER"
        with pytest.raises(InstrumentError, match="paired"):
            bench.it.feed(0.005, 100)


def test_a_rigol_that_is_very_slow_to_arm_never_gives_the_trace_before(monkeypatch):
    with known_rig("it", "rigol-ds1000z") as bench:
        bench.world.set_drive(Drive(1e5, 0.5))
        bench.it.capture({1: 1}, 4e-5)
        monkeypatch.setattr(rigol_ds1000z, "_ARMING_TIME", 3.0)
        with pytest.raises(InstrumentError, match="incomplete"):
            bench.it.capture({1: 1}, 4e-5)


def test_a_simulated_unit_is_as_good_as_the_bench_states_unless_told_otherwise():
    def error(truth):
        with known_rig("it", "keithley-2000", truth, gain_accuracy=0.01) as bench:
            return abs(bench.simulators["it"].meter.gain_error)

    assert error({"gain_accuracy": 0}) == 0 and 50e-6 < error({}) <= 0.01
