"""Time and peak memory of reading a pattern table, as its rows grow tenfold.

python benchmarks/import_scaling.py [ROWS ...]
"""

import sys
import time
import tracemalloc

import numpy as np

from rflab.formats import importing


def table(rows: int) -> bytes:
    levels = np.random.default_rng(1).uniform(-40, 0, rows)
    lines = (f"{1000 + i // 360},{i % 360},{level:.4f}\n" for i, level in enumerate(levels))
    return ("Frequency (MHz),Angle (deg),Level (dB)\n" + "".join(lines)).encode()


def seconds(content: bytes) -> float:
    start = time.process_time()
    importing.read(content, "pattern.csv")
    return time.process_time() - start


def peak_bytes(content: bytes) -> int:
    """In a pass of its own, because tracing slows the reader."""
    tracemalloc.start()
    try:
        importing.read(content, "pattern.csv")
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def main(sizes: list[int]) -> None:
    seconds(table(100))  # Loads the readers.
    before = None
    for rows in sizes:
        content = table(rows)
        now = min(seconds(content) for _ in range(3)), peak_bytes(content)
        growth = f"  x{now[0] / before[0]:.1f} time, x{now[1] / before[1]:.1f} memory" if before else ""
        print(f"{rows:>9,} rows  {now[0]:6.2f} s of CPU  {now[1] / 1e6:6.1f} MB{growth}")
        before = now


if __name__ == "__main__":
    main([int(rows) for rows in sys.argv[1:]] or [20_000, 200_000])
