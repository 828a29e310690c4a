"""The rms error of each pattern metric on simulated cuts, and how often twice its uncertainty holds the truth.

python benchmarks/pattern_metrics.py [CUTS_FOR_EACH_ROW [SEED]]

It needs nec2c. Each cut starts at a random angle, so that no peak falls on a sample by design.
"""

import sys
import time

import cuts
import numpy as np

from rflab.analysis.antennas.patterns.metrics import read_cuts
from rflab.core.dataset import Dataset
from rflab.core.uncertainty import Uncertainty, term

NAMES = ["beamwidth", "sidelobe_level", "front_to_back", "peak_level", "peak_angle"]


def conditions():
    """Rows of an antenna's name, its field, the step in degrees, and the cut's flaws."""
    yagi = cuts.yagi()
    for step, noises in ((0.1, [0.5]), (1, [0.05, 0.2, 0.5, 1]), (5, [0.5]), (10, [0.5]), (30, [0.2]), (45, [0])):
        for noise in noises:
            yield "Yagi", yagi, step, {"noise": noise}
    for flaws in (
        {"noise": 0.5, "stated": True},
        {"floor": -30},
        {"noise": 0.2, "glitches": 8},
        {"rounding": 1},
        {"noise": 0.5, "uneven": True},
    ):
        yield "Yagi", yagi, 1, flaws
    others = {
        "Yagi, H plane": cuts.yagi(plane="H"),
        "cardioid": cuts.cardioid,
        "lopsided": cuts.lopsided,
        "sector": cuts.sector,
        "4 elements": cuts.array(4),
        "8 elements": cuts.array(8),
        "16 elements": cuts.array(16),
    }
    for name, field in others.items():
        yield name, field, 1, {"noise": 0.5}
    yield "dish", cuts.dish(20), 0.2, {"noise": 0.5}
    yield "dish", cuts.dish(20), 0.2, {"floor": -40}
    yield "dish", cuts.dish(20), 1, {"noise": 0.5}


def row(field, step, flaws, count, random):
    """For each metric its rms error and coverage; then the share of the cuts that drew a warning."""
    truth, flaws = cuts.true_figures(field), dict(flaws)
    jitter = step * flaws.pop("uneven", 0)
    found, warned = {name: [] for name in NAMES}, 0
    for _ in range(count):
        angles = np.arange(-180, 180, step) + random.uniform(0, step)
        data = cuts.measured(field, angles + random.uniform(-jitter, jitter, len(angles)), random, **flaws)
        metrics, warnings = read_cuts(data)
        for metric in metrics:
            found[metric.name].append(metric)
        warned += bool(warnings)
    return [cell(name, found[name], truth[name]) for name in NAMES] + [f"{warned / count:.0%}"]


def cell(name, metrics, true):
    given = [metric for metric in metrics if metric.value is not None]
    if true is None:
        return f"none; {len(given)} found"
    if not given:
        return "not found"
    errors = np.array([metric.value - true for metric in given])
    u = np.array([metric.u or 0.0 for metric in given])
    scale = 100 / true if name == "beamwidth" else 1
    rms_error, rms_u = (scale * np.sqrt(np.mean(each**2)) for each in (errors, u))
    missing = f"; {len(metrics) - len(given)} not found" if len(given) < len(metrics) else ""
    return f"{rms_error:.2f} / {rms_u:.2f} / {np.mean(np.abs(errors) <= 2 * u):.0%}{missing}"


def swept_seconds(noise, frequencies=1601):
    """The time for the metrics and warnings of 361 angles at each frequency."""
    random, angle = np.random.default_rng(0), np.repeat(np.arange(-180.0, 181), frequencies)
    level = 20 * np.log10(cuts.array(2)(angle) + 1e-3) + random.normal(0, noise, len(angle))
    columns = {"frequency": np.tile(np.linspace(1e8, 2e8, frequencies), 361), "angle": angle, "level_db": level}
    errors = Uncertainty((term("noise", np.full(len(angle), noise)), term("linearity", level / 1000, 0)))
    data = Dataset("pattern", ("frequency", "angle"), columns, {}, {"level_db": errors})
    began = time.process_time()
    read_cuts(data)
    return time.process_time() - began


def main(count=200, seed=1000):
    random = np.random.default_rng(seed)
    print(f"{count} simulated cuts in each row. Each cell is rms error / rms u / share within 2 u.\n")
    print(
        "| Antenna | Step | Flaws | Beamwidth, % | Sidelobe, dB | Front to back, dB | Peak, dB | Peak, deg | Warned |"
    )
    print("|---" * 9 + "|")
    for name, field, step, flaws in conditions():
        told = ", ".join(key if value is True else f"{key} {value}" for key, value in flaws.items())
        print("|", " | ".join([name, f"{step:g}", told, *row(field, step, flaws, count, random)]), "|", flush=True)
    for noise in (0.01, 0.5):
        print(f"\n361 angles by 1601 frequencies, {noise} dB of noise: {swept_seconds(noise):.1f} s of CPU")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
