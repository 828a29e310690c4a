"""What a demo is, and the steps that demos share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

from rflab.core.registry import Registry
from rflab.lab.lab import Lab
from rflab.lab.public.comparison import Comparison
from rflab.lab.public.run import Run
from rflab.lab.setup.latest_calibration import REHEARSED
from rflab.lab.setup.user_files import Source, example_files

HEADLINES = ("pattern", "core-loss")


class Demo(ABC):
    name: ClassVar[str]

    def __init__(self, lab: Lab, out: Path, say: Callable[[str], object]) -> None:
        self.lab, self.out, self.say = lab, out, say
        self.runs: list[int] = []
        self.plots: list[str] = []
        #: Each outcome that the demo looked at, and whether it was the expected one.
        self.outcomes: list[dict[str, Any]] = []

    @abstractmethod
    def perform(self) -> None: ...

    def example(self, file: str, name: str | None = None) -> Path:
        return example_files(name or self.name)[file]

    def measure(self, name: str | None = None, plan: Source | None = None) -> Run:
        """Run an example's plan, or another, on its simulated bench, and replay it."""
        run = self.lab.run(plan or self.example("plan.toml", name), self.example("bench.toml", name), sim=True)
        self.runs.append(self.lab.tag(run, REHEARSED).id)
        self.say(
            f"Run {run.id}: {run.procedure}, {run.points} points in {run.bench_seconds:.0f} s of simulated bench time"
        )
        replay = self.lab.replay(run)
        self.expect(f"Replay of run {run.id}", replay.identical, f"Replay {replay}")
        return run

    def judge(self, comparison: Comparison, expected: str, plot: str | None = None) -> None:
        what = f"Run {comparison.run} {expected} with {comparison.model} in {comparison.quantity}"
        self.expect(what, comparison.verdict == expected, str(comparison))
        if plot:
            comparison.plot(self.out / plot)
            self.plots.append(str(self.out / plot))
            self.say(f"  plot: {self.out / plot}")

    def expect(self, what: str, held: bool, report: str) -> None:
        self.outcomes.append({"expected": what, "held": bool(held)})
        self.say(report if held else f"UNEXPECTED: {report}")


DEMOS: Registry[Demo] = Registry("demo", Demo, "rflab.demos", "rflab.demos")
