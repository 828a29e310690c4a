"""How often a right model is rejected, and how often pure noise gets a verdict. Simulated, with known truth.

python benchmarks/verdicts.py [TRIALS] [RUNS]

TRIALS are drawn directly: a known wave plus complex normal noise of a known size. RUNS go through the simulated
bench, the `pattern` procedure and its own estimate of the noise.
"""

import logging
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from worlds import example

import rflab
from rflab.analysis.comparison.compare import compare
from rflab.analysis.modelling.models.table import Table
from rflab.core.arrays import DB_PER_NEPER, to_db
from rflab.core.dataset import Dataset
from rflab.core.network import Spread, network_dataset
from rflab.core.uncertainty import Uncertainty, term

ANGLES = np.arange(-180.0, 180.0, 3.0)
FREQUENCIES = np.linspace(50e6, 150e6, 101)


def true_field():
    """Four elements half a wavelength apart, before a screen: nulls between the lobes, and nothing behind."""
    angle = np.radians(ANGLES)
    elements = np.exp(1j * np.pi * np.outer(np.sin(angle), np.arange(4))).mean(axis=1)
    return elements * np.maximum(np.cos(angle), 0)


def true_transmission():
    """Three tuned circuits in a row, whose skirts fall to -95 dB."""
    return 1 / (1 + 25j * (FREQUENCIES / 100e6 - 100e6 / FREQUENCIES)) ** 3


def noisy(wave, sigma, random):
    return wave + sigma * (random.standard_normal(len(wave)) + 1j * random.standard_normal(len(wave)))


def pattern(field, sigma=0.0):
    columns = {"cut": np.full(len(field), "horizontal"), "frequency": np.full(len(field), 1e9), "angle": ANGLES}
    columns |= {"level_db": to_db(field), "phase": np.angle(field, deg=True)}
    units = {"cut": "", "frequency": "Hz", "angle": "deg", "level_db": "dB", "phase": "deg"}
    scales = {"level_db": DB_PER_NEPER, "phase": np.degrees(1.0)} if sigma else {}
    errors = {name: Uncertainty((term("noise", scale * sigma / np.abs(field)),)) for name, scale in scales.items()}
    return Dataset("pattern", ("cut", "frequency", "angle"), columns, units, errors)


def network(s, sigma=0.0):
    spreads = {"noise": Spread(np.full((len(s), 1, 1), 2 * sigma**2))} if sigma else None
    return network_dataset(s[:, None, None], FREQUENCIES, spreads=spreads)


KINDS = {
    "pattern": (pattern, true_field(), ("field", "db", "phase")),
    "network": (network, true_transmission(), ("db", "phase", "complex")),
}


def drawn_verdicts(kind, quantity, sigma, seeds, signal=1.0):
    """The count of each verdict on the true model."""
    dataset, truth, _ = KINDS[kind]
    model = Table.of(dataset(truth))
    runs = (dataset(noisy(signal * truth, sigma, np.random.default_rng(seed)), sigma) for seed in seeds)
    return Counter(compare(run, model, quantity).verdict for run in runs)


def measured_verdicts(gain, seeds):
    """A weak panel, whose back lies in the noise, against a run of the same panel with a strong signal."""
    plan, bench = example("pattern", "plan"), example("pattern", "bench")
    plan["parameters"] |= {"start": -160, "stop": 160, "step": 20, "if_bandwidth": 1000}
    found = {quantity: Counter() for quantity in KINDS["pattern"][2]}
    with tempfile.TemporaryDirectory() as folder, rflab.Lab(Path(folder, "lab.db")) as lab:

        def measure(gain, seed):
            bench["simulation"] |= {"seed": seed, "parameters": {"gain": gain, "back_level": -80}}
            return lab.run(plan, bench, sim=True)

        strong = measure(12, 1)
        for seed in seeds:
            weak = measure(gain, seed)
            for quantity, counts in found.items():
                counts[lab.compare(weak, strong, quantity=quantity).verdict] += 1
    return found


def line(what, counts):
    return f"{what}: {counts['disagrees']} rejected and {counts[None]} without a verdict, of {counts.total()}"


def main(trials=1000, runs=30):
    logging.getLogger("rflab").disabled = True
    seeds = range(100_000, 100_000 + trials)
    for kind, (_, _, quantities) in KINDS.items():
        for quantity in quantities:
            for noise_db in (-50, -20):
                counts = drawn_verdicts(kind, quantity, 10 ** (noise_db / 20), seeds)
                print(line(f"{kind}, {quantity}, noise {noise_db} dB", counts), flush=True)
            print(line(f"{kind}, {quantity}, noise alone", drawn_verdicts(kind, quantity, 0.01, seeds[::10], 0.0)))
    for gain in (-10, -27):
        for quantity, counts in measured_verdicts(gain, range(1000, 1000 + runs)).items():
            print(line(f"simulated bench, antenna of {gain} dBi, {quantity}", counts))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
