"""How large a plan is and how long it will take, as far as the plan alone can tell.

Nothing has been opened yet, so the instruments are taken to be typical ones, and the operator to take no time.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

#: In degrees a second, and the seconds that it takes to start and to be seen at rest.
_TABLE_SPEED, _TABLE_DELAY = 6.0, 1.0
#: One reading of a bridge at its slowest setting, and of a voltmeter over ten cycles of the mains, with autozero.
BRIDGE_READING, VOLTMETER_READING = 0.25, 0.4
#: A bridge's open and short corrections together.
FIXTURE_CORRECTION = 80.0
#: The samples in an oscilloscope's trace, and the seconds to arm it and fetch them.
TRACE_SAMPLES, CAPTURE = 1000, 0.02


class Forecast(NamedTuple):
    #: Numbers read from the instruments. A complex one counts once.
    values: int
    seconds: float


class Forecasting(ABC):
    """For rflab's own procedures. It is no part of `Procedure`, where it could collide with a user's parameter."""

    @abstractmethod
    def forecast(self) -> Forecast: ...


def sweeps(count: int, frequencies: int, bandwidth: float) -> Forecast:
    """An analyser dwells for about 1/bandwidth at each frequency; a tenth more goes on settling."""
    return Forecast(count * frequencies, count * frequencies * 1.1 / bandwidth)


def captures(count: int, channels: int = 1, duration: float = 0.0) -> Forecast:
    return Forecast(count * channels * TRACE_SAMPLES, count * (CAPTURE + duration))


def turning_time(degrees: float, moves: int) -> float:
    return degrees / _TABLE_SPEED + moves * _TABLE_DELAY
