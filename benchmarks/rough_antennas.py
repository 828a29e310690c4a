"""Random antennas on a rough range, each with the model that its designer would write. All of it is simulated."""

import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import wires

from rflab import Lab
from rflab.analysis.antennas.models.array import AntennaArray
from rflab.analysis.antennas.models.dipole import Dipole
from rflab.analysis.modelling.models.table import Table
from rflab.core.arrays import SPEED_OF_LIGHT, from_db, to_db
from rflab.core.dataset import Dataset
from rflab.simulators.clock import VirtualClock
from rflab.simulators.devices.antennas.dipole_array import DipoleArray
from rflab.simulators.devices.antennas.panel_array import PanelArray
from rflab.simulators.world import World

FREQUENCY = 200e6
WAVELENGTH = SPEED_OF_LIGHT / FREQUENCY
ANGLES = np.arange(-180.0, 180, 5)
#: Of the peak, in each of the two parts of the field.
NOISE = 0.01
RANGE_CAUSES = ["zero-offset", "reversed-rotation", "phase-centre"]
FEED_CAUSES = ["swapped-cables", "dead-element", "reversed-element", "cable-length", "weak-element"]


@dataclass(frozen=True)
class Condition:
    """What is rough. With no more said, feeds are within 2 % and 3 degrees, and there is only noise."""

    antenna: type
    feeds: bool = False
    walls: int = 0
    ground: bool = False
    short_range: bool = False
    element: bool = False
    #: Noise in proportion to the level, beside that of 1 % of the peak.
    noise_db: float = 0.0
    #: Whether the run carries its noise and the room's reflectivity. Otherwise it is as an import: it has neither.
    budget: bool = False
    faults: int = 1
    #: The causes that are hidden, if not all that the antenna can have.
    causes: tuple[str, ...] = ()


def pattern(field, phased=True, angles=ANGLES, frequency=FREQUENCY):
    """As an import gives it: with no uncertainty."""
    axes = {"cut": np.full(len(angles), "horizontal"), "frequency": np.full(len(angles), frequency), "angle": angles}
    values = {"level_db": to_db(field)} | ({"phase": np.angle(field, deg=True)} if phased else {})
    units = {"cut": "", "frequency": "Hz", "angle": "deg", "level_db": "dB", "phase": "deg"}
    return Dataset("pattern", tuple(axes), axes | values, units)


def radiated(panels, seed=0, angles=ANGLES, frequency=FREQUENCY, **options):
    device = PanelArray(World(VirtualClock(), seed), PanelArray.Options(panels=panels, **options))
    field = np.array([device.field(np.array([frequency]), angle)[0] for angle in angles])
    return field / np.abs(field).max()


@cache
def element():
    """One panel, tabulated every 5 degrees."""
    return pattern(radiated([{}]))


def design(panels):
    return AntennaArray(element="run:1", elements=panels).supplied({"run:1": element()})


def fault(rng, cause, count):
    """The simulated array's options, and the elements at fault."""
    one, other = (int(number) + 1 for number in rng.choice(max(count, 2), 2, replace=False))
    return {
        "zero-offset": ({"zero_offset": rng.uniform(-30, 30)}, ()),
        "reversed-rotation": ({"reversed_rotation": True}, ()),
        "phase-centre": ({"displacement": [*rng.uniform(-0.4, 0.4, 2).tolist(), 0.0]}, ()),
        "swapped-cables": ({"swapped_cables": [one, other]}, tuple(sorted([one, other]))),
        "dead-element": ({"dead_element": one}, (one,)),
        "reversed-element": ({"reversed_element": one}, (one,)),
        "cable-length": ({"wrong_cable": one, "extra_length": rng.uniform(-0.5, 0.5) * WAVELENGTH}, (one,)),
        "weak-element": ({"weak_element": one, "weak_amplitude": float(from_db(rng.uniform(-12, -3)))}, (one,)),
    }[cause]


class _Array:
    """`field(faults, angles, elevation)` is the truth, and `model(phased)` the design."""

    causes = RANGE_CAUSES + FEED_CAUSES

    def __init__(self, rng, condition, places):
        self.count = count = len(places)
        # Fed in rotating phase, in quadrature steps, or anyhow.
        phases = [-360 / count * np.arange(count), 90.0 * rng.integers(0, 4, count), rng.uniform(-180, 180, count)]
        amplitudes = rng.uniform(0.5, 1, count) if rng.random() < 0.5 else np.ones(count)
        self.elements = [
            {"position": [*place.tolist(), 0.0], "amplitude": float(amplitude), "phase": float(phase)}
            for place, amplitude, phase in zip(places, amplitudes, phases[rng.integers(3)], strict=True)
        ]
        self.seed = int(rng.integers(2**31))
        self.options = {"amplitude_error": 0.059, "phase_error": 10.0} if condition.feeds else {}
        if condition.short_range:
            # From a quarter of the far-field distance to the whole of it, but no less than twice the antenna's size.
            size = 2 * np.linalg.norm(places, axis=1).max() + WAVELENGTH / 2
            distance = max(rng.uniform(0.25, 1) * 2 * size**2 / WAVELENGTH, 2 * size)
            self.options |= {"short_range": True, "distance": distance}

    def device(self, faults):
        return self.kind(World(VirtualClock(), self.seed), self.kind.Options(**self.options, **faults))

    def field(self, faults, angles=ANGLES, elevation=0.0):
        device = self.device(faults)
        return np.array([device.toward(np.array([FREQUENCY]), angle, elevation)[0] for angle in angles])


class Panels(_Array):
    """Two to six panels: around a mast, over a sector of it, or side by side."""

    kind = PanelArray

    def __init__(self, rng, condition):
        count, shape = int(rng.integers(2, 7)), rng.choice(["ring", "sector", "row"])
        if shape == "row":
            azimuths = np.zeros(count)
            places = np.outer(np.arange(count) - (count - 1) / 2, [rng.uniform(0.8, 1.4), 0])
        else:
            azimuths = np.arange(count) * (360 / count if shape == "ring" else rng.uniform(30, min(90, 300 / count)))
            sin, cos = np.sin(np.radians(azimuths)), np.cos(np.radians(azimuths))
            places = rng.uniform(0.5, 1.2) * np.c_[sin, cos] + rng.uniform(-0.3, 0.3) * np.c_[cos, -sin]
        super().__init__(rng, condition, places)
        for panel, azimuth in zip(self.elements, azimuths.tolist(), strict=True):
            panel["azimuth"] = azimuth
        self.options["panels"] = self.elements
        if condition.element:
            self.options |= rng.choice([{"element_error": 0.15}] * 2 + [{"beam_error": 0.15}, {"beam_error": -0.15}])

    def model(self, phased):
        return design(self.elements)


class Dipoles(_Array):
    """Two to six upright dipoles in a row or a ring, 0.25 to 1 wavelength apart, fed by voltages or from 50 ohm."""

    kind = DipoleArray

    def __init__(self, rng, condition):
        count, spacing = int(rng.integers(2, 7)), rng.uniform(0.25, 1) * WAVELENGTH
        bearings = rng.uniform(0, 2 * np.pi) + 2 * np.pi / count * np.arange(count)
        outward = np.c_[np.sin(bearings), np.cos(bearings)]
        ring = outward * spacing / (2 * np.sin(np.pi / count))
        row = np.outer(np.arange(count) - (count - 1) / 2, spacing * outward[0])
        super().__init__(rng, condition, ring if rng.random() < 0.5 else row)
        self.length = rng.uniform(0.46, 0.5) * WAVELENGTH
        built = self.length * (rng.choice([0.85, 1.15]) if condition.element else 1)
        self.options |= {"dipoles": self.elements, "length": built, "source_impedance": rng.choice([0.0, 50.0])}

    def model(self, phased):
        dipole = Dipole(length=self.length, orientation="vertical")
        return AntennaArray(element="dipole", elements=self.elements).supplied({"dipole": dipole})


class NecDipoles(Dipoles):
    """The same arrays, with nec2c to work out their currents and their field."""

    def field(self, faults, angles=ANGLES, elevation=0.0):
        volts = self.device(faults).voltages(np.array([FREQUENCY]))[0]
        places = np.array([each["position"] for each in self.elements]) + faults.get("displacement", 0.0)
        dipoles = np.c_[places, np.full(self.count, self.options["length"])] / WAVELENGTH
        impedance = self.options["source_impedance"]
        return wires.nec_field(dipoles, volts, _turned(angles, faults), [elevation], source_impedance=impedance)[0]


class Yagi:
    """Three to six upright wires in nec2c, squinting by up to 30 degrees. The model is NEC's own table."""

    causes = RANGE_CAUSES
    count = 1

    def __init__(self, rng, condition):
        directors = int(rng.integers(1, 5))
        along = np.array([0.0, -rng.uniform(0.15, 0.25), *(rng.uniform(0.15, 0.3) * np.arange(1, directors + 1))])
        squint = np.radians(rng.uniform(-30, 30))
        places = np.outer(along - along.mean(), [np.sin(squint), np.cos(squint), 0.0])
        self.wires = np.c_[places, [0.47, 0.495, *[rng.uniform(0.42, 0.44)] * directors]]

    def field(self, faults, angles=ANGLES, elevation=0.0):
        moved = self.wires + np.append(faults.get("displacement", np.zeros(3)), 0.0) / WAVELENGTH
        return wires.nec_field(moved, [1.0], _turned(angles, faults), [elevation])[0]

    def model(self, phased):
        fine = np.arange(-180.0, 180, 2)
        if phased:
            return Table.of(pattern(self.field({}, fine), angles=fine))
        # As a user would have it: imported from NEC's output, which keeps no phase.
        with tempfile.TemporaryDirectory() as folder, Lab(Path(folder, "lab.db")) as lab:
            text = wires.nec_output(self.wires, [1.0], "RP 0 1 180 1000 90 0 0 2")
            Path(folder, "yagi.out").write_text(text)
            table = lab.import_file(Path(folder, "yagi.out")).data
        return Table.of(_at_frequency(table))


def _at_frequency(table):
    """NEC's wires are in wavelengths, so its table serves at any one frequency."""
    return Dataset(table.kind, table.axes, table.columns | {"frequency": np.full(len(table), FREQUENCY)}, table.units)


def _turned(angles, faults):
    return (-angles if faults.get("reversed_rotation") else angles) + faults.get("zero_offset", 0.0)


def in_the_room(rng, condition, antenna, faults, direct):
    """What the range records of the field `direct`, relative to its peak; and the echoes' joint level, as a field."""
    # Each wall lies at any bearing. The ground's ray arrives from below.
    paths = [(rng.uniform(-45, -25), rng.uniform(-180, 180), 0.0) for _ in range(condition.walls)]
    paths += [(rng.uniform(-25, -10), 0.0, -rng.uniform(5, 25))] * condition.ground
    field = direct
    for level, bearing, elevation in paths:
        reflected = antenna.field(faults, ANGLES + bearing, elevation)
        field = field + from_db(level) * np.exp(2j * np.pi * rng.random()) * reflected
    field = field / np.abs(field).max()
    additive, relative = (np.array([1, 1j]) @ rng.normal(size=(2, len(field))) for _ in range(2))
    field = field * np.exp(relative * np.log(from_db(condition.noise_db))) + NOISE * additive
    # The ground changes every direction of the cut nearly alike, so a survey of the range shows only the walls.
    return field, np.linalg.norm([from_db(level) for level, *_ in paths[: condition.walls]])
