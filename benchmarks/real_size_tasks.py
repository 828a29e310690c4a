"""One piece of work for `real_size.py`, in a process of its own, with whichever rflab is on the path.

python real_size_tasks.py TASK [ARGUMENT ...]

The database is bench.db in the current folder. The last line printed is the seconds taken, or "MemoryError".
"""

import contextlib
import gc
import io
import logging
import resource
import sys
import time
from pathlib import Path

import instant_range

import rflab
from rflab.cli import main as command

#: Of address space. Work that needs more ends in MemoryError, and does not take the machine down.
MEMORY_CAP = 4 * 2**30
DATABASE = "bench.db"
EXAMPLE = Path(rflab.__file__).parent / "examples" / "pattern"
MODEL = "panel-1961"


def timed(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def second_time(task):
    """A first time, with a database of its own, keeps imports and the heap's growth out of the figure.

    QCoDeS takes twice as long for its first large run in a process as for any later one.
    """
    task(Path("first.db"))
    gc.collect()
    return task(Path(DATABASE))


def measure_circle(frequencies):
    def task(path):
        measure = instant_range.circle(int(frequencies))
        with rflab.Lab(path) as lab:
            return timed(lambda: measure(lab))

    return second_time(task)


def open_levels():
    def task(path):
        with rflab.Lab(path) as lab:
            return timed(lambda: lab.get_run(1).data["level_db"])

    return second_time(task)


def measure_sphere(frequencies, step):
    with rflab.Lab(DATABASE) as lab:
        # If the results cannot be stored, the run only warns. Asking for them shows it.
        return timed(lambda: instant_range.sphere(int(frequencies), float(step))(lab).metrics)


def simulate_panel():
    frequencies = {"start": instant_range.LOWEST, "stop": instant_range.HIGHEST, "points": 201}
    plan = {"procedure": "pattern", "parameters": {"frequencies": frequencies, "step": 1}}
    with rflab.Lab(DATABASE) as lab:
        return timed(lambda: lab.run(plan, sim=True))


def compare(*fitted):
    with rflab.Lab(DATABASE) as lab:
        lab.add_model(EXAMPLE / "model.toml")
        return timed(lambda: lab.compare(1, MODEL, tolerance=0.1, fit=fitted))


def report():
    with rflab.Lab(DATABASE) as lab:
        return timed(lambda: lab.report(1, "report.html"))


def show():
    def run():
        sys.argv = ["rflab", "show", "1", "--db", DATABASE]
        with contextlib.redirect_stdout(io.StringIO()):
            try:
                command()
            except SystemExit as end:
                if end.code:
                    raise

    return timed(run)


def export_one_frequency():
    with rflab.Lab(DATABASE) as lab:
        return timed(lambda: lab.export(1, "one.csv", where={"frequency": instant_range.LOWEST}))


def import_file(name):
    with rflab.Lab(DATABASE) as lab:
        return timed(lambda: lab.import_file(name))


def write_file(name, rows):
    from import_scaling import FILES

    with open(name, "w") as file:
        return timed(lambda: file.writelines(FILES[Path(name).name][1](int(rows))))


def qcodes_store():
    from speed import TRACES, qcodes_writing

    return second_time(lambda path: qcodes_writing(path.with_suffix(".qcodes"), TRACES, traces=True))


def qcodes_read():
    from speed import TRACES, qcodes_reading

    return second_time(lambda path: qcodes_reading(path.with_suffix(".qcodes"), TRACES))


if __name__ == "__main__":
    logging.getLogger("rflab").disabled = True
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    try:
        print(globals()[sys.argv[1]](*sys.argv[2:]))
    except MemoryError:
        print("MemoryError")
