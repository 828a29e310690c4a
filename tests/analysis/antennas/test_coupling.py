"""Coupled dipoles: the simulated ones, and the warning of the array model, both against nec2c."""

import numpy as np
import pytest
import rough_antennas
import wires

from rflab.analysis.antennas.models.array import AntennaArray
from rflab.analysis.antennas.models.dipole import Dipole
from rflab.core.directions import direction_of
from rflab.simulators.clock import VirtualClock
from rflab.simulators.devices.antennas.dipole_array import DipoleArray, impedances
from rflab.simulators.devices.antennas.panel_array import PanelArray
from rflab.simulators.world import World

AT = np.array([wires.FREQUENCY])
AZIMUTHS, ELEVATIONS = np.arange(-180.0, 180, 10), np.arange(-80.0, 81, 10)
LENGTH = 0.47


def built(kind, **options):
    return kind(World(VirtualClock(), 1), kind.Options(amplitude_error=0, phase_error=0, **options))


def relative(field):
    return field / field.flat[np.argmax(np.abs(field))]


def by_nec(elements, **options):
    dipoles = [(*each["position"], LENGTH) for each in elements]
    volts = [each.get("amplitude", 1) * np.exp(1j * np.radians(each["phase"])) for each in elements]
    return wires.nec_field(dipoles, volts, AZIMUTHS, ELEVATIONS, **options)


def modelled(elements):
    dipole = Dipole(length=LENGTH, orientation="vertical")
    return AntennaArray(element="dipole", elements=elements).supplied({"dipole": dipole})


def error_of_model(elements):
    azimuth, elevation = (each.ravel() for each in np.meshgrid(AZIMUTHS, ELEVATIONS))
    field = modelled(elements).field(AT.repeat(len(azimuth)), direction_of(azimuth, elevation))
    return np.abs(np.abs(relative(field)) - np.abs(relative(by_nec(elements).ravel()))).max()


def test_half_wave_dipoles_have_their_textbook_impedances():
    own, mutual = impedances(np.array([[0, 0, 0], [0.5, 0, 0]]), 0.25, 1e-4, wires.FREQUENCY)[0]
    assert own == pytest.approx(73.1 + 42.5j, abs=0.2) and mutual == pytest.approx(-12.5 - 29.9j, abs=0.1)


@pytest.mark.parametrize("source_impedance", [0, 50])
def test_simulated_dipoles_couple_as_in_nec(program, source_impedance):
    program("nec2c", "nec2c")
    elements = [
        {"position": [0, 0, 0], "phase": 0},
        {"position": [0.1, 0.25, 0], "phase": -90},
        {"position": [0.45, -0.1, 0.2], "phase": 40, "amplitude": 0.7},
    ]
    device = built(DipoleArray, dipoles=elements, length=LENGTH, radius=0.002, source_impedance=source_impedance)
    ours = np.array([[device.polarised(AT, a, e)[0][0] for a in AZIMUTHS] for e in ELEVATIONS])
    theirs = relative(by_nec(elements, source_impedance=source_impedance))
    ours *= np.vdot(ours, theirs) / np.vdot(ours, ours)
    assert np.abs(ours - theirs).max() < 0.06 < 0.6 < error_of_model(elements)


def test_dipoles_that_touch_are_refused():
    with pytest.raises(ValueError, match="dipoles 1 and 2 touch"):
        built(DipoleArray, dipoles=[{}, {"position": [0, 0, 0.5]}])


def test_at_a_short_range_each_element_has_its_own_distance():
    """From 4 m, a dipole 3 m to the side is 5 m away: a quarter of this wavelength further, and 4/5 as strong."""
    aside = {"dipoles": [{"position": [3, 0, 0]}], "length": LENGTH, "short_range": True}
    assert built(DipoleArray, distance=4, **aside).field(AT / 4, 0.0) == pytest.approx(-0.8j)
    with pytest.raises(ValueError, match="within the array"):
        built(DipoleArray, distance=2, **aside)


def test_a_panel_departs_from_its_table_by_as_much_as_is_asked():
    plain, off, wide = (
        built(PanelArray, panels=[{}], **o) for o in ({}, {"element_error": 0.15}, {"beam_error": 0.15})
    )
    ratios = np.array([off.field(AT, angle) / plain.field(AT, angle) for angle in np.arange(-180.0, 180, 2)])
    assert np.abs(ratios - 1).max() == pytest.approx(0.15, abs=0.002)
    assert wide.field(AT, 46.0) == pytest.approx(plain.field(AT, 40.0))


@pytest.mark.parametrize(
    ("place", "matters"),
    [([0, 0.25, 0], True), ([0.5, 0, 0], True), ([0, 1.5, 0], True), ([0, 3, 0], False)]
    + [([0, 0, 0.6], True), ([0, 0, 1], False)],
)
def test_an_array_warns_where_coupling_moves_the_field_by_a_tenth(program, place, matters):
    program("nec2c", "nec2c")
    elements = [{"position": [0, 0, 0], "phase": 0}, {"position": place, "phase": -90}]
    assert (error_of_model(elements) > 0.1) == matters
    assert ["close enough to couple" in each for each in modelled(elements).cautions(AT)] == [True] * matters


def test_screened_panels_and_elements_at_one_place_draw_no_warning():
    panels = [{"position": [0, 0.51, 0]}, {"position": [1.04, 0, 0], "azimuth": 90, "phase": -90}]
    assert rough_antennas.design(panels).cautions(np.array([200e6])) == []
    assert AntennaArray(element="isotropic", elements=[{}, {"phase": 90}]).cautions(AT) == []
