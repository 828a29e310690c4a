"""Upright wires in nec2c, as a truth that this project did not write. Lengths are in wavelengths."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

#: At this frequency a wavelength is one metre.
FREQUENCY = 299_792_458.0


def nec_output(wires, volts, pattern, source_impedance=0.0, radius=0.002):
    """`wires` holds (x, y, z, length) in rflab's frame. `volts` feeds the middles of the first few."""
    cards = ["CE"]
    for tag, (right, ahead, up, length) in enumerate(wires, 1):
        # NEC's +x is boresight, so its +y is the antenna's left.
        ends = [f"{ahead:.6f} {-right:.6f} {up + side * length / 2:.6f}" for side in (-1, 1)]
        cards.append(f"GW {tag} 11 {ends[0]} {ends[1]} {radius}")
    cards += ["GE 0", f"FR 0 1 0 0 {FREQUENCY / 1e6} 0"]
    cards += [f"LD 4 {tag} 6 6 {source_impedance} 0" for tag in range(1, len(volts) + 1) if source_impedance]
    # NEC takes a source of 0 V for one of 1 V, so a dead feed gets no card.
    cards += [f"EX 0 {tag} 6 0 {v.real:.6f} {v.imag:.6f}" for tag, v in enumerate(np.add(volts, 0j), 1) if v]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.nec").write_text("\n".join([*cards, pattern, "EN", ""]))
        subprocess.run(["nec2c", "-ia.nec", "-oa.out"], check=True, cwd=folder)
        return Path(folder, "a.out").read_text()


def nec_field(wires, volts, azimuths, elevations=(0.0,), **options):
    """The complex field, shaped (elevation, azimuth). Both sets of angles are evenly spaced."""
    steps = [-(angles[1] - angles[0]) if len(angles) > 1 else 0 for angles in (elevations, azimuths)]
    card = f"RP 0 {len(elevations)} {len(azimuths)} 1000 {90 - elevations[0]} {-azimuths[0]} {steps[0]} {steps[1]}"
    lines = nec_output(wires, volts, card, **options).split("RADIATION PATTERNS")[1].splitlines()
    size, phase = np.array([line.split()[-4:-2] for line in lines[5 : 5 + len(azimuths) * len(elevations)]], float).T
    return (size * np.exp(1j * np.radians(phase))).reshape(len(azimuths), -1).T
