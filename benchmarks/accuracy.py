"""Accuracy, bench time and interval coverage against the simulated world's truth.

python benchmarks/accuracy.py [WORLDS]
"""

import logging
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from worlds import example, run_with_world, true_operating_points

import rflab


def loss_in_world(lab, seed, points=3):
    """A fresh calibration, then a column of the example's grid; rows of true, measured, 95 % half-width, seconds."""
    bench, plan = example("core-loss", "bench"), example("core-loss", "plan")
    bench["simulation"]["seed"] = seed
    frequencies = plan["parameters"]["frequencies"]
    plan["parameters"]["frequencies"] = [frequencies[seed % len(frequencies)]]
    plan["parameters"]["calibration"] = lab.run(example("loss-calibration", "plan"), bench, sim=True).id
    run, world = run_with_world(lab, plan, bench)
    true = [operating.core_loss for operating in true_operating_points(lab, run, world)]
    times = [entry.time for entry in lab._runs.entries(run.id, ["setup", "point"], records=False)]
    assert len(run.data) == points, run.warnings
    return np.column_stack([true, run.data["power"], run.data.u95("power"), np.diff(times)])


def pattern_in_world(lab, seed):
    """Rows of true level, measured level and 95 % half-width, boresight aside."""
    bench, plan = example("pattern", "bench"), example("pattern", "plan")
    bench["simulation"]["seed"] = seed
    plan["parameters"]["step"] = 10
    run, world = run_with_world(lab, plan, bench)
    data = run.data.take(run.data["angle"] != 0)
    true = [world.device.field(np.array([f]), a)[0] for f, a in zip(data["frequency"], data["angle"], strict=True)]
    return np.column_stack([20 * np.log10(np.abs(true)), data["level_db"], data.u95("level_db")])


def coverage(rows):
    return np.mean(np.abs(rows[:, 1] - rows[:, 0]) <= rows[:, 2])


def allowed_error_used(rows):
    """The rms of each error over 25 uW + 1 %; the target is at most 1."""
    return np.sqrt(np.mean(((rows[:, 1] - rows[:, 0]) / (25e-6 + 0.01 * rows[:, 0])) ** 2))


def one_world(seed):
    logging.getLogger("rflab").disabled = True
    with tempfile.TemporaryDirectory() as folder, rflab.Lab(Path(folder, "lab.db")) as lab:
        return loss_in_world(lab, seed), pattern_in_world(lab, seed)


def main(worlds):
    with ProcessPoolExecutor() as pool:
        loss, pattern = map(np.concatenate, zip(*pool.map(one_world, range(1000, 1000 + worlds)), strict=True))
    print(f"{worlds} simulated worlds\npattern level: {len(pattern)} values, coverage {coverage(pattern):.1%}")
    print(
        f"loss: {len(loss)} values, coverage {coverage(loss):.1%}, {allowed_error_used(loss):.2f} of the allowed error"
    )
    print(f"points above 2.5 mW take {loss[loss[:, 0] > 2.5e-3, 3].mean():.0f} s on average")
    for low, high in ((0, 0.5), (0.5, 2.5), (2.5, 10), (10, 60)):
        rows = loss[(loss[:, 0] > low * 1e-3) & (loss[:, 0] <= high * 1e-3)]
        print(
            f"  {1e3 * rows[:, 0].min():.2f} to {1e3 * rows[:, 0].max():.1f} mW: {len(rows)} values, "
            f"rms error {1e6 * np.sqrt(np.mean((rows[:, 1] - rows[:, 0]) ** 2)):.0f} uW, "
            f"{allowed_error_used(rows):.2f} of allowed, coverage {coverage(rows):.1%}, {rows[:, 3].mean():.0f} s"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
