"""What a procedure is. Storage, retries, signals and the safe shutdown belong to the engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self, get_args, get_type_hints

import numpy as np
from pydantic import PrivateAttr

from rflab.core.calibration import Calibration
from rflab.core.clock import Clock
from rflab.core.dataset import Dataset, Result
from rflab.core.operator import Operator
from rflab.core.registry import Registry
from rflab.core.run import Reading
from rflab.core.settings import Settings
from rflab.drivers.interfaces import Instrument


class Bench:
    """A procedure's view of the bench. A subclass names each role and its interface; `| None` makes it optional."""

    clock: Clock
    operator: Operator

    def __init__(self, **parts: Any) -> None:
        vars(self).update(parts)


class Role(NamedTuple):
    interface: type[Instrument]
    required: bool


class Taken(Reading):
    """A reading as stored."""

    #: The bench's clock when it was complete.
    time: float
    #: Counts the times that the bench was set up before this: after a fault, and on resuming.
    stretch: int


@dataclass
class Readings:
    """All that a run has read, in order. There is one of `setups` for each stretch."""

    setups: list[Taken] = field(default_factory=list)
    references: list[Taken] = field(default_factory=list)
    points: list[Taken] = field(default_factory=list)


class Procedure(Settings, ABC):
    """A measurement. Its fields are the plan's [parameters]. It keeps no state: any step may be taken again."""

    #: Its name in a plan.
    name: ClassVar[str]
    bench_type: ClassVar[type[Bench]] = Bench
    #: For a calibration: the parameters that should be those of the run that uses it.
    shared_settings: ClassVar[tuple[str, ...]] = ()

    _calibrations: dict[str, Calibration] = PrivateAttr(default_factory=dict)

    @classmethod
    def roles(cls) -> dict[str, Role]:
        hints = get_type_hints(cls.bench_type)
        return {
            role: Role((get_args(hint) or [hint])[0], type(None) not in get_args(hint))
            for role, hint in hints.items()
            if role not in get_type_hints(Bench)
        }

    def applied(self, field: str) -> Calibration | None:
        """The calibration that a field marked with `Uses` names; None if the plan names none."""
        return self._calibrations.get(field)

    def calibrated_by(self, calibrations: Mapping[str, Calibration]) -> Self:
        self._calibrations = dict(calibrations)
        return self

    def check(self, bench: Any) -> None:
        """Raise InputError for what this bench cannot do. Sends nothing.

        Called before connecting, and again once the instruments have told their own limits.
        """

    def cautions(self) -> list[str]:
        """What the plan alone gives reason to warn of. The operator hears it before anything is measured."""
        return []

    def arrange(self, bench: Any) -> None:
        """Have the operator connect things: at the start and on resuming, but not after a later fault."""

    def prepare(self, bench: Any) -> Reading | None:
        """Set the instruments up: at the start, after a fault and on resuming."""
        return None

    def reference(self, bench: Any) -> Reading | None:
        """Read what the points are relative to: after each `prepare`, and at the end."""
        return None

    @abstractmethod
    def steps(self) -> Sequence[Any]:
        """One item for each point."""

    @abstractmethod
    def measure(self, bench: Any, step: Any) -> Reading: ...

    def more_steps(self, readings: Callable[[], Readings]) -> Sequence[Any]:
        """Asked whenever all steps so far are done. Call `readings` to see them; the answer must follow from those."""
        return ()

    def reduce(self, readings: Readings) -> Result:
        """The results, from the readings and the parameters alone. There is at least one point.

        By default a table with a column for each name, the first being the axis.
        """
        return Result(tabulate(readings))


def tabulate(readings: Readings) -> Dataset:
    names = list(readings.points[0])
    if all(isinstance(value, float | int | complex | str) for value in readings.points[0].values()):
        columns = {name: np.array([point[name] for point in readings.points]) for name in names}
    else:
        rows = [np.broadcast_arrays(*(np.ravel(point[name]) for name in names)) for point in readings.points]
        columns = {name: np.concatenate([row[i] for row in rows]) for i, name in enumerate(names)}
    return Dataset("table", (names[0],), columns, dict.fromkeys(names, ""))


PROCEDURES: Registry[Procedure] = Registry("procedure", Procedure, "rflab.procedures", "rflab.procedures")
