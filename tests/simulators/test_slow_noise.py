import numpy as np
import pytest

from rflab.simulators.physics.slow_noise import ThermalEmf, Thermostat
from rflab.simulators.physics.vessels import Vessels


@pytest.mark.parametrize("interval", [10, 100])
def test_thermal_emf_has_its_size_and_memory_however_often_it_is_read(interval):
    emf = ThermalEmf(1e-6, 100.0, np.random.default_rng(0), now=0.0)
    volts = np.array([emf.at(time) for time in range(0, 400_000, interval)])
    readings_apart = 100 // interval
    assert volts.std() == pytest.approx(1e-6, rel=0.05)
    assert np.corrcoef(volts[readings_apart:], volts[:-readings_apart])[0, 1] == pytest.approx(1 / np.e, abs=0.05)


def test_a_thermostat_has_its_swing_and_its_period():
    ramps = list(Thermostat(0.3, 600.0, np.random.default_rng(0)).ramps(60_000))
    seconds, offsets, slopes = np.transpose(ramps)
    assert seconds.sum() == pytest.approx(60_000) and len(ramps) == pytest.approx(200, abs=5)
    assert np.abs(offsets[1:]) == pytest.approx(0.3)
    assert (offsets + slopes * seconds)[:-1] == pytest.approx(offsets[1:])


def test_the_oil_follows_a_cycling_room_as_its_equation_says():
    def vessels(swing):
        thermostat = Thermostat(swing, 600.0, np.random.default_rng(2))
        return Vessels(np.random.default_rng(0), np.random.default_rng(1), thermostat)

    steady, cycling = vessels(0.0), vessels(0.3)
    steady.advance(1000, 0.0, 0.0)
    cycling.advance(1000, 0.0, 0.0)

    # Euler's method on C dT/dt = G (room - T), for the part that the thermostat adds.
    room, extra, step = Thermostat(0.3, 600.0, np.random.default_rng(2)), 0.0, 0.1
    for _ in range(10_000):
        extra += step * (room.offset - extra) * steady.sample.leak / steady.sample.capacity
        list(room.ramps(step))
    assert abs(extra) > 1e-3 and cycling.sample.oil - steady.sample.oil == pytest.approx(extra, abs=2e-5)
