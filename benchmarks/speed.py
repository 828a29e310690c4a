"""rflab and QCoDeS side by side, each with an instrument that answers at once: `make bench`.

Both keep their database under the current folder, with SQLite's log synced at each
commit. Each figure is the median of several rounds, taken in turn.
"""

import contextlib
import io
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from instant import TRACE, instant_run

import rflab

TRACES, SCALARS, ROUNDS = 360, 10_000, 5


def timed(action):
    start = time.perf_counter()
    result = action()
    return time.perf_counter() - start, result


def size_of(path):
    return sum(each.stat().st_size for each in path.parent.glob(f"{path.name}*"))


def ours(path, points, traces):
    """Seconds for each point, of the whole run with its results; seconds to read back; bytes."""
    with rflab.Lab(path) as lab:
        instant_run(lab, 1, traces=False)
        writing, run = timed(lambda: instant_run(lab, points, traces))
    with rflab.Lab(path) as lab:
        run = lab.get_run(run.id)
        reading, readings = timed(lambda: run.readings)
        assert len(readings) == points and np.array_equal(readings[-1]["value"], TRACE if traces else 1.25)
        assert lab.replay(run).identical
    return writing / points, reading, size_of(path)


def theirs(path, points, traces):
    """The same three figures."""
    return qcodes_writing(path, points, traces) / points, qcodes_reading(path, points), size_of(path)


def qcodes_writing(path, points, traces):
    """Traces are left to QCoDeS's own timer, so it commits once; scalars are flushed at every point."""
    from qcodes.dataset import Measurement, connect, new_experiment
    from qcodes.parameters import Parameter

    connection = connect(str(path))
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")
    step, value = Parameter("step", set_cmd=None), Parameter("value", get_cmd=lambda: TRACE if traces else 1.25)
    measurement = Measurement(new_experiment("speed", "none", conn=connection))
    measurement.register_parameter(step)
    # QCoDeS keeps a trace's frequencies with each trace; rflab keeps them once, in the plan.
    axes = [(Parameter("frequency", set_cmd=None), np.linspace(1e8, 3e8, len(TRACE)))] * traces
    for axis, _ in axes:
        measurement.register_parameter(axis, paramtype="array")
    measurement.register_parameter(value, [step, *dict(axes)], paramtype="array" if traces else "numeric")

    def measure():
        with contextlib.redirect_stdout(io.StringIO()), measurement.run() as saver:
            for i in range(points):
                saver.add_result((step, i), *axes, (value, value()))
                if not traces:
                    saver.flush_data_to_database(block=True)

    writing, _ = timed(measure)
    connection.close()
    return writing


def qcodes_reading(path, points):
    from qcodes.dataset import connect, load_by_id

    connection = connect(str(path))
    dataset = load_by_id(1, connection)
    reading, data = timed(dataset.get_parameter_data)
    assert len(data["value"]["value"]) == points
    connection.close()
    return reading


def bare_commit(path):
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE t (step, value)")
        return timed(lambda: [db.execute("INSERT INTO t VALUES (?, 1.25)", [i]) for i in range(SCALARS)])[0] / SCALARS


def start_up(*command):
    return timed(lambda: subprocess.run(command, check=True, capture_output=True))[0]


def one_round():
    with tempfile.TemporaryDirectory(dir=".") as name:
        folder = Path(name).resolve()
        traces = np.array([side(folder / f"traces-{side.__name__}.db", TRACES, True) for side in (ours, theirs)])
        scalars = [side(folder / f"scalars-{side.__name__}.db", SCALARS, False)[0] for side in (ours, theirs)]
        bare = bare_commit(folder / "bare.db")
    program = str(Path(sys.executable).with_name("rflab"))
    starts = start_up(program, "--help"), start_up(sys.executable, "-c", "import qcodes")
    return [
        traces[:, 0] * 1e3,
        traces[:, 1] * 1e3,
        traces[:, 2] / 1e6,
        np.multiply(scalars, 1e6),
        [scalars[0] * 1e6, bare * 1e6],
        starts,
    ]


ROWS = [
    ("360 traces of 1601 complex points, write, ms each", 0.5),
    ("reading them back, ms", 0.5),
    ("their database, MB", 0.85),
    ("10,000 scalars, each committed, us each", 0.75),
    ("  the same against a bare SQLite commit (1.3 is the target only if the disk rules out the one above)", None),
    ("rflab --help, against importing QCoDeS, s", 0.5),
]


def main():
    import qcodes

    rounds = [one_round() for _ in range(ROUNDS)]
    print(f"rflab {rflab.__version__} against QCoDeS {qcodes.__version__}, median of {ROUNDS} rounds")
    for i, (work, target) in enumerate(ROWS):
        mine, other = (statistics.median(each[i][side] for each in rounds) for side in (0, 1))
        verdict = f", target {target} {'met' if mine / other <= target else 'MISSED'}" if target else ""
        print(f"{work}: {mine:.3g} against {other:.3g}, ratio {mine / other:.2f}{verdict}")


if __name__ == "__main__":
    main()
