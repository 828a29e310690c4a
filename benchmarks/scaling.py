"""That rflab stays quick as runs grow long and databases full, and adds little to the instruments' own time."""

import logging
import sqlite3
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from instant import instant_run
from worlds import example, keeping_benches

import rflab
from rflab.simulators.physics.receiver import Receiver
from rflab.simulators.physics.rotator import Rotator


def flatness(lab):
    for points, traces in ((10_000, False), (100_000, False), (360, True), (3600, True)):
        stamps, held = np.zeros(points + 1), []
        instant_run(lab, points, traces, lambda at, stamps=stamps: stamps.__setitem__(at.point, time.perf_counter()))
        tracemalloc.start()
        instant_run(
            lab,
            points,
            traces,
            lambda at, held=held: at.point < at.total or held.append(tracemalloc.get_traced_memory()[1]),
        )
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"{points} {'traces' if traces else 'scalars'}: {np.diff(stamps[1:]).mean() * 1e6:.0f} us a point; at most "
            f"{held[0] / 1e6:.2f} MB while measuring, and {peak / 1e6:.0f} MB for the results at the end"
        )


def full_database(path):
    with rflab.Lab(path) as lab:
        lab.run(example("pattern", "plan"), sim=True)
    for count in (1, 10_000):
        with sqlite3.connect(path) as db:
            for run in range(2, count + 1):
                for table, key, new in (
                    ("runs", "id", "?, uuid || ?"),
                    ("entries", "run_id", "?"),
                    ("results", "run_id", "?"),
                ):
                    rest = ", ".join([row[1] for row in db.execute(f"PRAGMA table_info({table})")][new.count("?") :])
                    db.execute(
                        f"INSERT INTO {table} SELECT {new}, {rest} FROM {table} WHERE {key} = 1", [run] * new.count("?")
                    )
        for command in (["runs"], ["runs", "--limit", "20"], ["show", str(count)]):
            times = []
            for _ in range(3):
                start = time.perf_counter()
                subprocess.run([sys.executable, "-m", "rflab", *command, "--db", path], check=True, capture_output=True)
                times.append(time.perf_counter() - start)
            print(f"with {count} runs stored, rflab {' '.join(command)}: {np.median(times):.2f} s")


def step_mode(lab):
    """The instruments' own time is each move with its start and settling, and each sweep. Ours is all the rest."""
    for step in (5, 1):
        plan, table = example("pattern", "plan"), Rotator.Options()
        plan["parameters"] |= {"step": step, "repeats": 1}
        start = time.perf_counter()
        with keeping_benches() as benches:
            run = lab.run(plan, sim=True)
        computing = time.perf_counter() - start
        stops, travel = run.points + 2, (2 + 2) + (92 + 2) + 180 + (92 + 2)
        sweeps = (run.points + 10) * Receiver(benches[0].world, "", Receiver.Options()).sweep_time(3, 100)
        own = travel / table.speed + (stops + 3) * table.start_time + stops * table.settling_time + sweeps
        print(
            f"simulated pattern in steps of {step} deg: the instruments need {own:.1f} s; the run takes "
            f"{run.bench_seconds / own:.3f} times that on the bench's clock, and "
            f"{(run.bench_seconds + computing) / own:.3f} with all computing added, the simulators' too"
        )


def main():
    logging.getLogger("rflab").disabled = True
    with tempfile.TemporaryDirectory(dir=".") as folder:
        with rflab.Lab(Path(folder, "long.db")) as lab:
            lab.run(example("pattern", "plan"), sim=True)
            step_mode(lab)
            flatness(lab)
        full_database(Path(folder, "full.db"))


if __name__ == "__main__":
    main()
