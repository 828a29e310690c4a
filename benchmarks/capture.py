"""Sparse and continuous capture against step mode: a full circle of the simulated wire-panel at 1 degree.

python benchmarks/capture.py [SEEDS]
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
from worlds import example

import rflab

MODES = {"step": {}, "sparse": {"antenna_radius": "1 m"}, "continuous": {}}


def one_seed(lab, seed, if_bandwidth):
    plan, bench = example("pattern", "plan"), example("pattern", "bench")
    bench["simulation"] = {"device": "wire-panel", "seed": seed}
    runs = {}
    for mode, keys in MODES.items():
        circle = {"start": -180, "stop": 180, "step": 1, "repeats": 1, "if_bandwidth": if_bandwidth, "mode": mode}
        runs[mode] = lab.run(plan | {"parameters": plan["parameters"] | circle | keys}, bench, sim=True)
    return [[run.points, run.bench_seconds, lab.compare(run, runs["step"]).max_error] for run in runs.values()]


def main(seeds=10):
    logging.getLogger("rflab").disabled = True
    with tempfile.TemporaryDirectory() as folder, rflab.Lab(Path(folder, "lab.db")) as lab:
        for if_bandwidth in (None, 1000):
            worst = np.max([one_seed(lab, seed, if_bandwidth) for seed in range(seeds)], axis=0)
            print(f"Simulated, if_bandwidth {if_bandwidth or 'by default'}, the worst of {seeds} seeds")
            for mode, (points, seconds, difference) in zip(MODES, worst, strict=True):
                print(f"  {mode}: {points:.0f} points, {seconds:.0f} s, field differs by at most {difference:.4f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
