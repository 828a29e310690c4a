"""Waiting for a bench to warm up or settle."""

from collections.abc import Callable

from rflab.core import units
from rflab.core.clock import Clock
from rflab.core.errors import InputError, InstrumentError


def wait_until_stable(
    clock: Clock,
    read: Callable[[], float],
    *,
    limit: float,
    interval: float,
    deadline: float,
    in_a_row: int = 3,
    what: str = "the drift",
) -> list[float]:
    """Call `read` after each `interval` until `in_a_row` values are within +/- `limit`, and return all its values.

    One quiet value proves little: a drift passes through zero when it turns. Raises InstrumentError
    once no further reading could start within `deadline` seconds of the call.

    Args:
        clock: The bench's.
        read: Gives the value that must settle, such as a drift.
        limit: In the unit of those values.
        interval: Seconds between them.
        deadline: Seconds after which it gives up.
        in_a_row: How many must be within the limit.
        what: Names the value in the message.

    >>> drifts = iter([0.5, 0.2, 0.05, 0.04])
    >>> wait_until_stable(bench.voltmeter.clock, drifts.__next__, limit=0.1, interval=1, deadline=60, in_a_row=2)
    [0.5, 0.2, 0.05, 0.04]
    """
    if not (limit >= 0 and interval > 0 and in_a_row >= 1):
        raise InputError("waiting until stable needs a limit of 0 or more, an interval above 0 and in_a_row from 1")
    if not in_a_row * interval <= deadline < float("inf"):
        raise InputError(f"the deadline must be finite, and allow {in_a_row} readings {interval:g} s apart")
    start, values, quiet = clock.now(), list[float](), 0
    while quiet < in_a_row:
        due, elapsed = (len(values) + 1) * interval, clock.now() - start
        if values and max(due, elapsed) > deadline:
            raise InstrumentError(
                f"{what} was not within {limit:g} for {in_a_row} readings in a row in {units.show(deadline, 's')} "
                f"(last {values[-1]:.3g}); allow longer, or raise the limit"
            )
        clock.sleep(round(max(due - elapsed, 0.0), 6))
        values.append(read())
        quiet = quiet + 1 if abs(values[-1]) <= limit else 0
    return values
