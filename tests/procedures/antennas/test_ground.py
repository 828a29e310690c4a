"""The gain of antennas over real ground, against nec2c and the two-ray formula."""

import subprocess

import numpy as np
import pytest
from support import example
from worlds import run_with_world

from rflab import InputError
from rflab.simulators.clock import VirtualClock
from rflab.simulators.devices.antennas.antenna_set import AntennaSet
from rflab.simulators.world import World

#: A wavelength of 1 m.
FREQUENCY = 299.792458e6
SITE = {"distance": 30, "distance_tolerance": 0, "resonance": FREQUENCY}


def received_in_nec(nec2c, heights, distance, polarisation, ground):
    """The current in a half-wave dipole's load, when another is driven."""
    across = np.sqrt(distance**2 - (heights[0] - heights[1]) ** 2)
    dy, dz = (0.2375, 0) if polarisation == "horizontal" else (0, 0.2375)
    cards = ["CM two dipoles", "CE"]
    for tag, (x, z) in enumerate(zip((0, across), heights, strict=True), 1):
        cards.append(f"GW {tag} 11 {x:.4f} {-dy} {z - dz} {x:.4f} {dy} {z + dz} 0.001")
    cards += ["GE 1", "GN 0 0 0 0 13 0.005"] if ground else ["GE 0"]
    cards += ["LD 4 1 6 6 50 0", "LD 4 2 6 6 50 0", "EX 0 1 6 0 1 0", f"FR 0 1 0 0 {FREQUENCY / 1e6} 0", "XQ", "EN"]
    with open("pair.nec", "w") as file:
        file.write("\n".join(cards) + "\n")
    subprocess.run([nec2c, "-ipair.nec", "-opair.out"], check=True)
    with open("pair.out") as file:
        rows = map(str.split, file.read().split("CURRENTS AND LOCATION")[1].splitlines())
    return next(float(row[8]) for row in rows if row[:2] == ["17", "2"])


def received_in_simulator(**options):
    device = AntennaSet(World(VirtualClock(), 0), AntennaSet.Options(**SITE | options))
    device.handle("pair standard C")
    return abs(device.own_scattering(np.array([FREQUENCY]))[0, 1, 0])


@pytest.mark.parametrize(
    ("heights", "distance", "polarisation"),
    [((3, 3), 30, "horizontal"), ((2, 6), 30, "horizontal"), ((3, 3), 30, "vertical"), ((4, 4), 12, "vertical")],
)
def test_the_simulated_ground_does_what_nec2cs_does(program, heights, distance, polarisation):
    nec2c = program("nec2c", "nec2c")
    over, free = (received_in_nec(nec2c, heights, distance, polarisation, ground) for ground in (True, False))
    simulated = received_in_simulator(heights=heights, distance=distance, polarisation=polarisation)
    simulated /= received_in_simulator(distance=distance)
    assert abs(20 * np.log10(over / free)) > 0.5
    assert 20 * np.log10(simulated) == pytest.approx(20 * np.log10(over / free), abs=0.2)


def measure_over_ground(lab, range_ripple):
    """The error and the metric of the Yagi's realised gain, from three antennas 3 m up and 30 m apart."""
    keys = {"method": "three-antenna", "standard_gain": None, "standard_gain_u": None, "calibration": None}
    keys |= {"frequencies": [FREQUENCY], "distance": 30, "range_ripple": range_ripple}
    bench = example("gain", "bench", simulation={"parameters": SITE | {"heights": ["3 m", "3 m"]}})
    run, world = run_with_world(lab, example("gain", "plan", parameters=keys), bench)
    gain = run.metric("realised_gain", antenna="A")
    return run, gain.value - world.device.gain("A", np.array([FREQUENCY]), realised=True)[0], gain.u


def test_ground_spoils_a_gain_and_a_plan_that_states_no_ripple_is_warned(lab):
    run, error, u = measure_over_ground(lab, None)
    # Two rays, with soil's reflection of -0.89 at 11 degrees. Three antennas keep half of what they add in dB.
    image = np.hypot(30, 6)
    two_rays = abs(1 - 0.89 * 30 / image * np.exp(-2j * np.pi * (image - 30)))
    assert error == pytest.approx(10 * np.log10(two_rays), abs=0.3) and error > 2.2 and error > 8 * u
    assert sum("states no range_ripple" in warning and "ground" in warning for warning in run.warnings) == 1
    assert lab.replay(run).identical


def test_a_stated_ripple_covers_the_ground_and_draws_no_warning(lab):
    run, error, u = measure_over_ground(lab, "5.5 dB")
    assert 2 < error < u and not any("range_ripple" in warning for warning in run.warnings)


def test_stating_the_default_draws_no_warning(lab):
    assert not any("range_ripple" in warning for warning in measure_over_ground(lab, "0.1 dB")[0].warnings)


def test_heights_that_the_distance_cannot_span_are_refused(lab):
    bench = example("gain", "bench", simulation={"parameters": {"heights": [1, 20]}})
    with pytest.raises(InputError, match="heights differ by more than the distance"):
        lab.run(example("gain", "plan", parameters={"calibration": None}), bench, sim=True)
