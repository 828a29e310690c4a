"""CPU time and peak memory of importing a large file, and of showing and replaying its run, as the file grows tenfold.

python benchmarks/import_scaling.py [FILE ...] [--scale SHARE]

Each command is a process of its own. It exits with 1 if one takes more than 1.5 GB, or grows faster than its file.
It needs Linux or macOS.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

MOST_BYTES = 1.5e9
#: Tenfold, and a fifth more for the noise in a measured time.
MOST_GROWTH = 12

_ROWS_AT_ONCE = 20_000


def scope_lines(rows: int, channels: int) -> Iterator[str]:
    """A noisy square wave on each channel, sampled every nanosecond."""
    rng = np.random.default_rng(1)
    yield "Time (s)," + ",".join(f"CH{number + 1} (V)" for number in range(channels)) + "\n"
    for start in range(0, rows, _ROWS_AT_ONCE):
        samples = np.arange(start, min(start + _ROWS_AT_ONCE, rows))
        volts = (samples[:, None] % 1000 < 500) * 3.3 + rng.normal(0, 0.02, (len(samples), channels))
        yield _formatted("%.7e" + ",%+.2e" * channels + "\n", np.column_stack([samples * 1e-9, volts]))


def touchstone_lines(records: int, ports: int) -> Iterator[str]:
    rng = np.random.default_rng(1)
    pair = " %+.8e %+.8e"
    matrix = pair * 4 + "\n" if ports == 2 else (pair * ports + "\n") * ports
    yield "# MHz S RI R 50\n"
    for start in range(0, records, _ROWS_AT_ONCE):
        frequencies = 1 + np.arange(start, min(start + _ROWS_AT_ONCE, records)) / 1000
        parts = rng.uniform(-0.5, 0.5, (len(frequencies), 2 * ports**2))
        yield _formatted("%.3f" + matrix, np.column_stack([frequencies, parts]))


def pattern_lines(rows: int) -> Iterator[str]:
    levels = np.random.default_rng(1).uniform(-40, 0, rows)
    yield "Frequency (MHz),Angle (deg),Level (dB)\n"
    yield from (f"{1000 + i // 360},{i % 360},{level:.4f}\n" for i, level in enumerate(levels))


def _formatted(row: str, values: np.ndarray) -> str:
    return (row * len(values)) % tuple(values.ravel().tolist())


#: Each file's rows or records at full size, and what writes that many.
FILES: dict[str, tuple[int, Callable[[int], Iterator[str]]]] = {
    "scope2.csv": (4_900_000, lambda rows: scope_lines(rows, 2)),
    "scope4.csv": (4_700_000, lambda rows: scope_lines(rows, 4)),
    "network.s2p": (1_590_000, lambda records: touchstone_lines(records, 2)),
    "network.s4p": (415_000, lambda records: touchstone_lines(records, 4)),
}


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int


def cost_of(arguments: list[str], folder: str) -> Cost:
    command = [sys.executable, "-c", "from rflab.cli import main; main()", *arguments]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"rflab {' '.join(arguments)} failed")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))


def measure(name: str, rows: int) -> dict[str, Cost]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        with path.open("w") as file:
            file.writelines(FILES[name][1](rows))
        commands = (["import", name], ["show", "1"], ["replay", "1"])
        costs = {command[0]: cost_of([*command, "--db", "bench.db"], folder) for command in commands}
        shown = "  ".join(f"{key} {cost.seconds:5.1f} s {cost.peak_bytes / 1e6:5.0f} MB" for key, cost in costs.items())
        print(f"{name:<12}{rows:>10,} rows {path.stat().st_size / 1e6:4.0f} MB:  {shown}", flush=True)
    return costs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", default=list(FILES), help=", ".join(FILES))
    parser.add_argument("--scale", type=float, default=1.0, help="the share of the full size")
    options, misses = parser.parse_args(), []
    for name in options.files:
        rows = round(FILES[name][0] * options.scale)
        small, large = measure(name, rows // 10), measure(name, rows)
        for command, cost in large.items():
            if cost.peak_bytes > MOST_BYTES:
                misses.append(f"{command} of {name} takes more than {MOST_BYTES / 1e9:g} GB")
            if max(np.divide(cost, small[command])) > MOST_GROWTH:
                misses.append(f"{command} of {name} grows faster than the file")
    sys.exit("\n".join(misses) or 0)


if __name__ == "__main__":
    main()
