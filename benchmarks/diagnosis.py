"""How often a diagnosis names the fault hidden in a simulated array, and how often it accuses a sound one.

python benchmarks/diagnosis.py [--arrays 500] [--seed 100000] [--magnitude]
"""

import argparse
from collections import Counter
from functools import cache

import numpy as np

from rflab.analysis.diagnosis.patterns import diagnose_pattern
from rflab.analysis.models.array import AntennaArray
from rflab.core.arrays import SPEED_OF_LIGHT, to_db
from rflab.core.dataset import Dataset
from rflab.simulators.clock import VirtualClock
from rflab.simulators.devices.panel_array import PanelArray
from rflab.simulators.world import World

FREQUENCY = 200e6
WAVELENGTH = SPEED_OF_LIGHT / FREQUENCY
ANGLES = np.arange(-180.0, 180, 5)
NOISE = 0.01
RANGE_CAUSES = ["zero-offset", "reversed-rotation", "phase-centre"]
CAUSES = [*RANGE_CAUSES, "swapped-cables", "dead-element", "reversed-element", "cable-length"]


def radiated(panels, seed=0, angles=ANGLES, frequency=FREQUENCY, **options):
    device = PanelArray(World(VirtualClock(), seed), PanelArray.Options(panels=panels, **options))
    field = np.array([device.field(np.array([frequency]), angle)[0] for angle in angles])
    return field / np.abs(field).max()


def pattern(field, phased=True, angles=ANGLES, frequency=FREQUENCY):
    """As an import gives it: with no uncertainty."""
    axes = {"cut": np.full(len(angles), "horizontal"), "frequency": np.full(len(angles), frequency), "angle": angles}
    values = {"level_db": to_db(field)} | ({"phase": np.angle(field, deg=True)} if phased else {})
    units = {"cut": "", "frequency": "Hz", "angle": "deg", "level_db": "dB", "phase": "deg"}
    return Dataset("pattern", tuple(axes), axes | values, units)


@cache
def element():
    """One panel, tabulated every 5 degrees."""
    return pattern(radiated([{}]))


def design(panels):
    return AntennaArray(element="run:1", elements=panels).supplied({"run:1": element()})


def layout(rng):
    """Around a mast, over a sector of it, or side by side; fed in rotating phase, in quadrature steps, or anyhow."""
    count, shape = int(rng.integers(2, 7)), rng.choice(["ring", "sector", "row"])
    if shape == "row":
        azimuths = np.zeros(count)
        places = np.outer(np.arange(count) - (count - 1) / 2, [rng.uniform(0.8, 1.4), 0])
    else:
        azimuths = np.arange(count) * (360 / count if shape == "ring" else rng.uniform(30, min(90, 300 / count)))
        sin, cos = np.sin(np.radians(azimuths)), np.cos(np.radians(azimuths))
        places = rng.uniform(0.5, 1.2) * np.c_[sin, cos] + rng.uniform(-0.3, 0.3) * np.c_[cos, -sin]
    phases = [-360 / count * np.arange(count), 90.0 * rng.integers(0, 4, count), rng.uniform(-180, 180, count)]
    amplitudes = rng.uniform(0.5, 1, count) if rng.random() < 0.5 else np.ones(count)
    return [
        {"position": [*place.tolist(), 0.0], "azimuth": float(azimuth), "amplitude": float(a), "phase": float(phase)}
        for place, azimuth, a, phase in zip(places, azimuths, amplitudes, phases[rng.integers(3)], strict=True)
    ]


def fault(rng, cause, count):
    """The simulated array's options, and the elements at fault."""
    one, other = (int(number) + 1 for number in rng.choice(count, 2, replace=False))
    return {
        "zero-offset": ({"zero_offset": rng.uniform(-30, 30)}, ()),
        "reversed-rotation": ({"reversed_rotation": True}, ()),
        "phase-centre": ({"displacement": [*rng.uniform(-0.4, 0.4, 2).tolist(), 0.0]}, ()),
        "swapped-cables": ({"swapped_cables": [one, other]}, tuple(sorted([one, other]))),
        "dead-element": ({"dead_element": one}, (one,)),
        "reversed-element": ({"reversed_element": one}, (one,)),
        "cable-length": ({"wrong_cable": one, "extra_length": rng.uniform(-0.5, 0.5) * WAVELENGTH}, (one,)),
    }[cause]


def movement(faulty, sound, phased):
    """A phase common to all angles cannot be measured, so it does not count."""
    if not phased:
        return np.abs(np.abs(faulty) - np.abs(sound)).max()
    return np.abs(faulty - sound * np.exp(1j * np.angle(np.vdot(sound, faulty)))).max()


def trial(seed, cause, phased):
    """What was hidden, and what the diagnosis names."""
    rng = np.random.default_rng(seed)
    while True:
        panels = layout(rng)
        options, elements = fault(rng, cause, len(panels)) if cause else ({}, ())
        field = radiated(panels, seed, **options)
        if not cause or movement(field, radiated(panels, seed), phased) >= 0.1:
            break
    found = diagnose_pattern(pattern(with_noise(field, rng), phased), design(panels), "field")
    return (
        (cause, elements),
        [(each.cause.name, each.cause.elements) for each in found.ranked[: found.named]],
        found.status,
    )


def stranger_accused(seed, phased):
    """Whether a fault is named in a sound array that is compared with the model of quite another."""
    rng = np.random.default_rng(seed)
    field = with_noise(radiated(layout(rng), seed), rng)
    return bool(diagnose_pattern(pattern(field, phased), design(layout(rng)), "field").named)


def with_noise(field, rng):
    return field + NOISE * (rng.normal(size=len(field)) + 1j * rng.normal(size=len(field)))


def benchmark(arrays, seed, phased=True):
    causes = [cause for cause in CAUSES if phased or cause != "phase-centre"]
    faulty = [trial(seed + i, causes[i % len(causes)], phased) for i in range(arrays)]
    sound = [trial(seed + arrays + i, None, phased) for i in range(arrays)]
    sizes = [len(named) for _, named, _ in faulty if named]
    return {
        "first or tied": sum(truth in named for truth, named, _ in faulty),
        "first": sum(named[:1] == [truth] for truth, named, _ in faulty),
        "ties": sum(size > 1 for size in sizes),
        "mean causes named": round(float(np.mean(sizes)), 2),
        "mean size of a tie": round(float(np.mean([size for size in sizes if size > 1] or [0])), 2),
        "largest tie": max(sizes),
        "missed": dict(Counter(f"{truth[0]}: {status}" for truth, named, status in faulty if truth not in named)),
        "sound accused": sum(bool(named) for _, named, _ in sound),
        "sound, none fits": sum(status == "none-fits" for *_, status in sound),
        f"wrong model, a fault named, of {arrays // 5}": sum(
            stranger_accused(seed + 2 * arrays + i, phased) for i in range(arrays // 5)
        ),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arrays", type=int, default=500)
    parser.add_argument("--seed", type=int, default=100_000)
    parser.add_argument("--magnitude", action="store_true", help="discard the phase")
    arguments = parser.parse_args()
    figures = benchmark(arguments.arrays, arguments.seed, not arguments.magnitude)
    print(f"Simulated: {arguments.arrays} faulty arrays and as many sound ones")
    for name, figure in figures.items():
        print(f"  {name}: {figure}")
    met = figures["first or tied"] >= 0.95 * arguments.arrays and figures["sound accused"] <= 0.02 * arguments.arrays
    raise SystemExit(0 if met else 1)
