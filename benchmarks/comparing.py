"""What it costs to show, compare, report and fit a pattern of real size, each in a process of its own.

python benchmarks/comparing.py [circle] [fit] [sphere] [--released FOLDER]

FOLDER holds the package `rflab` of another release, such as a worktree of commit a6cbb0b. Its fit is timed as well,
on a run that it measures itself. The runs are simulated. Peak memory is read from `wait4`, so this needs Linux.
"""

import argparse
import logging
import os
import subprocess
import sys
import tempfile
from pathlib import Path

MODEL = """
name = "panel"
kind = "dipole-panel"
[parameters]
dipoles = 4
dipole_length = "115 cm"
dipole_spacing = "80 cm"
resonance = "200 MHz"
screen_distance = "46.4 cm"
travelling_wave_ratio = [["175 MHz", 0.60], ["200 MHz", 0.66], ["225 MHz", 0.80]]
"""
COMMANDS = {
    "show": ["show", "1"],
    "compare": ["compare", "1", "panel"],
    "report": ["report", "1"],
}
FIT = ["compare", "1", "panel", "--fit", "screen_distance,resonance"]


def measure(work):
    """Into lab.db, in the current folder."""
    import tomllib

    import rflab

    logging.getLogger("rflab").disabled = True
    with rflab.Lab("lab.db") as lab:
        lab.add_model(tomllib.loads(MODEL))
        if work == "fit":
            examples = Path(rflab.__file__).parent / "examples" / "pattern"
            sweep = {"frequencies": {"start": "175 MHz", "stop": "225 MHz", "points": 201}, "step": 1}
            lab.run({"procedure": "pattern", "parameters": sweep}, examples / "bench.toml", sim=True)
        else:
            import instant_range

            (instant_range.circle(1601) if work == "circle" else instant_range.sphere(201))(lab)


def cost(arguments, folder, package=None):
    """Seconds of processor time, and the peak resident memory in MB, of one Python process."""
    environment = os.environ | ({"PYTHONPATH": str(package.resolve())} if package else {})
    process = subprocess.Popen([sys.executable, *arguments], cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    # A comparison that disagrees exits with 1.
    if process.returncode not in (0, 1):
        raise SystemExit(f"{' '.join(arguments)} ended with status {process.returncode}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def costs(work, commands, package=None):
    with tempfile.TemporaryDirectory() as folder:
        cost([str(Path(__file__).resolve()), "--measure", work], folder, package)
        for name, command in commands.items():
            seconds, megabytes = cost(["-m", "rflab", *command, "--db", "lab.db"], folder, package)
            print(f"{work}, {name}: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", nargs="*", default=["circle", "fit", "sphere"])
    parser.add_argument("--released", type=Path)
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.measure:
        measure(given.measure)
        return
    for work in given.work:
        if work != "fit":
            costs(work, COMMANDS)
            continue
        seconds = costs(work, {"two parameters": FIT})
        if given.released:
            print(f"  {seconds / costs(work, {'the other release': FIT}, given.released):.2f} x the other release")


if __name__ == "__main__":
    main()
