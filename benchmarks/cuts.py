"""Patterns whose true figures are known, and the flaws that a range adds to them."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import find_peaks
from scipy.special import j1

from rflab.core.dataset import Dataset
from rflab.core.uncertainty import Uncertainty, term

FINE = np.arange(-180, 180, 0.01)


def yagi(nec2c="nec2c", plane="E"):
    """A three-element Yagi at a wavelength of 1 m, solved by nec2c. The E plane holds its wires."""
    cards = ["CM Yagi", "CE"]
    for tag, (x, length) in enumerate([(0, 0.47), (-0.2, 0.495), (0.2, 0.44)], 1):
        y, z = (length / 2, 0) if plane == "E" else (0, length / 2)
        cards.append(f"GW {tag} 11 {x} {-y} {-z} {x} {y} {z} 0.002")
    cards += ["GE 0", "EX 0 1 6 0 1 0", "FR 0 1 0 0 299.792458 0", "RP 0 1 1440 1000 90 0 0 0.25", "EN"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "yagi.nec").write_text("\n".join(cards) + "\n")
        subprocess.run([nec2c, "-iyagi.nec", "-oyagi.out"], check=True, cwd=folder)
        table = Path(folder, "yagi.out").read_text().split("RADIATION PATTERNS")[1]
    rows = [cells for cells in map(str.split, table.splitlines()) if cells[:1] == ["90.00"]]
    # The fields have more digits than the gains in dB.
    phi, field = np.array([(float(row[1]), np.hypot(float(row[-4]), float(row[-2]))) for row in rows]).T
    return lambda angle: np.interp(angle, phi, field / field.max(), period=360)


def _forward(angle, back):
    """An element that radiates `back` of its field backward."""
    return (1 + back) / 2 + (1 - back) / 2 * np.cos(np.radians(angle))


def array(elements):
    """A uniform broadside array at half a wavelength."""

    def field(angle):
        phases = np.pi * np.multiply.outer(np.sin(np.radians(angle)), np.arange(elements))
        return np.abs(np.exp(1j * phases).mean(axis=-1)) * _forward(angle, 0.1)

    return field


def dish(wavelengths):
    """A uniformly lit circular aperture."""

    def field(angle):
        x = np.pi * wavelengths * np.sin(np.radians(angle)) + 1e-9
        return np.abs(2 * j1(x) / x) * _forward(angle, 0.03)

    return field


def cardioid(angle):
    """A wide beam with no sidelobe."""
    return _forward(angle, 0.1)


def lopsided(angle):
    """Four elements with unequal feeds and a bent phase front: the beam squints and leans, and its nulls are filled."""
    feeds = np.array([1.0, 0.9, 0.6, 0.5]) * np.exp(1j * np.radians([0, -25, -70, -135]))
    phases = np.pi * np.multiply.outer(np.sin(np.radians(angle)), np.arange(4))
    return np.abs(np.exp(1j * phases) @ feeds) * _forward(angle, 0.1) / 3


def sector(angle):
    """Twelve elements fed for a beam with a flat, rippled top and steep edges. Its peak is at two angles."""
    positions = np.arange(12) - 5.5
    phases = np.pi * np.multiply.outer(np.sin(np.radians(angle)), positions)
    return np.abs(np.exp(1j * phases) @ np.sinc(positions / 2)) * _forward(angle, 0.03) / 2


def true_figures(field):
    """By brute force, from the field at every hundredth of a degree."""
    level = 20 * np.log10(field(FINE) + 1e-12)
    peak = int(np.argmax(level))
    around = np.roll(level, -peak) - level[peak]
    above, below = np.argmax(around < -3), np.argmax(around[::-1] < -3)
    lobes = [lobe for lobe in find_peaks(around, prominence=1)[0] if above < lobe < len(around) - below]
    return {
        "beamwidth": 0.01 * (above + below),
        "peak_angle": FINE[peak],
        "peak_level": level[peak],
        "front_to_back": -around[len(around) // 2],
        "sidelobe_level": around[lobes].max() if len(lobes) else None,
    }


def measured(field, angles, random, noise=0.0, floor=None, glitches=0, rounding=0.0, stated=False):
    """A cut with `noise` in dB, a noise `floor` in dB below a field of 1, glitches, and levels rounded to a step."""
    values = field(angles) + 1e-9
    floor_noise = 0.0 if floor is None else 10 ** (floor / 20) / np.sqrt(2)
    values = np.abs(values + floor_noise * (random.normal(size=len(angles)) + 1j * random.normal(size=len(angles))))
    level = 20 * np.log10(values) + random.normal(0, noise, len(angles))
    level[random.choice(len(angles), glitches, replace=False)] += random.choice([-15, -6, 5, 8], glitches)
    if rounding:
        offset = random.uniform(0, rounding)
        level = rounding * np.round((level + offset) / rounding) - offset
    u = np.hypot(noise, 20 / np.log(10) * floor_noise / values)
    errors = {"level_db": Uncertainty((term("noise", u),))} if stated else {}
    return Dataset("pattern", ("angle",), {"angle": angles, "level_db": level}, {}, errors)
