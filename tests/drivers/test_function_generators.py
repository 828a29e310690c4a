"""The contract of every function generator."""

import pytest
from known_load import fresh_and_used, known_rig, watch

from rflab.core.errors import InputError
from rflab.drivers.interfaces import FunctionGenerator
from rflab.simulators.world import Drive

pytestmark = pytest.mark.parametrize("driver", fresh_and_used(FunctionGenerator))


@pytest.mark.parametrize("load", [50, 600, float("inf")])
def test_gives_open_circuit_peak_volts_whatever_load_was_left(driver, load):
    with known_rig("drive", driver) as bench:
        bench.simulators["drive"].load = load
        bench.drive.set_wave(123456.7, 1.5, "square", offset=-0.5)
        assert bench.world.drive is None
        bench.drive.set_output(True)
        assert bench.world.drive == Drive(123456.7, 1.5, -0.5, "square")
        bench.drive.make_safe()
        assert bench.world.drive is None


def test_never_passes_through_a_higher_voltage_or_flux(driver):
    waves = [(1e6, 9, "sine", 0), (1e5, 0.5, "sine", 8), (1e6, 9, "sine", 0), (1e6, 2, "sine", 0)]
    with known_rig("drive", driver) as bench:
        drives = watch(bench.world, "set_drive")
        for wave in waves:
            bench.drive.set_wave(*wave)
            bench.drive.set_output(True)
    assert max(each.amplitude + abs(each.offset) for each in drives) == 9
    assert max(each.amplitude / each.frequency for each in drives) == 9 / 1e6


@pytest.mark.parametrize("gain", [1, 3, 7.7])
def test_reaches_both_ends_of_its_range_through_an_amplifier(driver, gain):
    with known_rig("drive", driver, amplifier_gain=gain, max_voltage=50) as bench:
        assert bench.drive.max_amplitude == min(50, gain * bench.drive.amplitude_range[1])
        for amplitude in (bench.drive.min_amplitude, bench.drive.max_amplitude):
            bench.drive.set_wave(1e5, amplitude)
            bench.drive.set_output(True)
            assert amplitude * (1 - 1e-5) <= bench.world.drive.amplitude <= amplitude


def test_stays_off_beyond_the_limits(driver):
    with known_rig("drive", driver, max_voltage="2 V") as bench:
        for wave, cause in [
            ((1e5, 2.1), "max_voltage"),
            ((1e5, 1.5, "sine", -1), "max_voltage"),
            ((1e9, 1), "frequency"),
            ((1e5, 1e-6), "amplitude"),
            ((1e5, 1, "sin"), "did you mean 'sine'"),
        ]:
            with pytest.raises(InputError, match=cause):
                bench.drive.set_wave(*wave)
        with pytest.raises(InputError, match="not known"):
            bench.drive.set_output(True)
        assert bench.world.drive is None
