"""Using a bench file without a plan."""

import contextlib
from collections.abc import Iterator

from rflab.lab.bench_file import BenchFile
from rflab.lab.documents import Source, importable, load
from rflab.simulators.clock import RunningClock


@contextlib.contextmanager
def simulated(bench: Source) -> Iterator[dict[str, str]]:
    """Serve the bench's simulators in real time, or at its `speed`. Gives their addresses by role."""
    file = load(bench, "bench")
    with importable([file.folder]):
        parsed = BenchFile.read(file.values, file.name)
        simulators = parsed.simulate(parsed.slots, RunningClock(parsed.simulation.speed or 1.0))
    with simulators:
        yield simulators.addresses
