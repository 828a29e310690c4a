"""The simulated range's echoes, against closed forms and against nec2c's own ground."""

import subprocess

import numpy as np
import pytest

from rflab import InputError
from rflab.core.settings import validate
from rflab.simulators.clock import VirtualClock
from rflab.simulators.devices.antennas.wire_panel import WirePanel
from rflab.simulators.physics.antenna import Antenna
from rflab.simulators.physics.rotator import Rotator
from rflab.simulators.world import World

#: A wavelength of 1 m.
F = np.array([299_792_458.0])


class Squinting(Antenna):
    """A beam that points 20 degrees to the right and 10 up, polarised along growing azimuth."""

    def field(self, frequencies, angle):
        return self.polarised(frequencies, angle, 0.0)[0]

    def polarised(self, frequencies, angle, elevation):
        return np.full(len(frequencies), beam(angle, elevation), dtype=complex), 0.0


class ShortDipole(Antenna):
    """Along the antenna's x axis, turned 25 degrees toward its top."""

    def field(self, frequencies, angle):
        raise NotImplementedError

    def radiated(self, frequencies, toward):
        wire = np.array([np.cos(np.radians(25)), 0.0, np.sin(np.radians(25))])
        return np.array([wire - toward * (wire @ toward)], dtype=complex)


def beam(azimuth, elevation):
    return np.exp(-(((azimuth - 20) / 60) ** 2) - ((elevation - 10) / 40) ** 2)


def s21(kind, options, reading=0.0, sense="clockwise", cut="horizontal", tilt=None):
    """With the table at this reading, and without the loss and the delay of the direct path."""
    world = World(VirtualClock(), seed=1)
    for role, keys in {"turntable": {"start": reading, "sense": sense}, "tilt": tilt}.items():
        if keys:
            world.add_table(role, Rotator(world.clock, Rotator.Options(**keys), world.noise(role)))
    antenna = kind(world, validate(kind.Options, {"gain": 0, "far_gain": 0} | options, "bench"))
    antenna.cut = cut
    distance = antenna.options.distance
    return antenna.own_scattering(F)[0, 1, 0] * 4 * np.pi * distance * np.exp(2j * np.pi * distance)


@pytest.mark.parametrize(("sense", "sign"), [("clockwise", 1), ("anticlockwise", -1)])
def test_each_wall_adds_a_turned_copy_of_the_pattern(sense, sign):
    walls = [{"level": -20, "delay": 0.25 / F[0], "angle": 70, "elevation": 30}]
    older = {"echo": -6.0206, "echo_delay": 0.5 / F[0], "echo_angle": -40}
    expected = beam(-sign * 15, 0) - 0.1j * beam(sign * 55, 30) - 0.5 * beam(-sign * 55, 0)
    assert s21(Squinting, {"walls": walls} | older, 15, sense) == pytest.approx(expected, abs=1e-6)


def test_off_the_axis_an_echo_changes_its_phase_with_the_angle():
    options = {"walls": [{"level": -20, "delay": 0, "angle": 70}], "offset": [0.2, 1.3, 0]}
    for reading in (-30, 10, 70):
        # Turned clockwise by a, the antenna stands here in the room. The wall lies 70 degrees to the right.
        a, wall = np.radians([reading, 70])
        x, y = 0.2 * np.cos(a) + 1.3 * np.sin(a), 1.3 * np.cos(a) - 0.2 * np.sin(a)
        direct = beam(-reading, 0) * np.exp(2j * np.pi * y)
        echo = 0.1 * beam(70 - reading, 0) * np.exp(2j * np.pi * (x * np.sin(wall) + y * np.cos(wall)))
        assert s21(Squinting, options, reading) == pytest.approx(direct + echo)


def test_a_wall_can_turn_the_polarisation():
    # Clockwise, the far antenna's field turns from the right toward the floor: away from the wire.
    found = s21(ShortDipole, {"walls": [{"level": 0, "delay": 0, "angle": 0, "twist": 40}]})
    assert found == pytest.approx(np.cos(np.radians(25)) + np.cos(np.radians(25 + 40)))


@pytest.mark.parametrize(("stacking", "direct"), [("below", 12), ("above", -12)])
def test_the_ground_is_seen_below_the_far_antenna_with_either_stacking(stacking, direct):
    # The image lies 5 m down and 12 m away: 13 m off, and so just one wavelength further.
    options = {"distance": 12, "ground": {"height": 2.5, "far_height": 2.5, "reflection": -0.5}}
    expected = beam(0, direct) - 0.5 * 12 / 13 * beam(0, direct - np.degrees(np.arctan2(5, 12)))
    assert s21(Squinting, options, tilt={"start": 12, "stacking": stacking}) == pytest.approx(expected)


def test_on_its_side_a_panel_sees_the_ground_with_its_left_side():
    options = {"distance": 12, "ground": {"height": 2.5, "far_height": 2.5, "reflection": 1}}
    upright = WirePanel(World(VirtualClock(), seed=1), WirePanel.Options())
    leftward = upright.field(F, -np.degrees(np.arctan2(5, 12)))[0]
    assert abs(leftward - 1) > 0.1
    assert s21(WirePanel, options, cut="vertical") == pytest.approx(1 + 12 / 13 * leftward)


@pytest.mark.parametrize("far_height", [38.0, 39.1, 42.3])
def test_the_ground_raises_and_lowers_the_level_as_in_nec(program, tmp_path, far_height):
    def current_received(ground):
        far = np.sqrt(300**2 - (far_height - 40) ** 2)
        wires = ["GW 1 11 -0.24 0 40 0.24 0 40 1e-3", f"GW 2 11 -0.24 {far} {far_height} 0.24 {far} {far_height} 1e-3"]
        cards = ["CE", *wires, *ground, "FR 0 1 0 0 299.792458 0", "EX 0 2 6 0 1 0", "PT 0 1 6 6", "XQ", "EN", ""]
        (tmp_path / "a.nec").write_text("\n".join(cards))
        subprocess.run([program("nec2c", "nec2c"), "-ia.nec", "-oa.out"], check=True, cwd=tmp_path)
        lines = (tmp_path / "a.out").read_text().split("CURRENTS AND LOCATION")[1].splitlines()
        (row,) = (line.split() for line in lines if line.split()[:2] == ["6", "1"])
        return complex(float(row[6]), float(row[7]))

    options = {"distance": 300, "ground": {"height": 40, "far_height": far_height}}
    found = s21(ShortDipole, options) / s21(ShortDipole, {"distance": 300})
    # In NEC each dipole also couples to its own image, which moves its current by 0.3 %.
    assert found == pytest.approx(current_received(["GE 1", "GN 1"]) / current_received(["GE 0"]), abs=0.015)


def test_a_far_antenna_higher_than_it_is_far_is_refused():
    with pytest.raises(InputError, match="must differ by less than the distance"):
        s21(Squinting, {"distance": 5, "ground": {"height": 1, "far_height": 7}})
