"""What is said of a plan's size before it starts, and the size at which it is refused."""

from rflab.core.errors import InputError
from rflab.procedures.base import Procedure
from rflab.procedures.forecast import Forecasting

#: 16 GB of complex readings. A sphere at 1 degree, in two polarisations and at 1601 frequencies, has a fifth of it.
MOST_VALUES = 10**9
_MINUTE, _HOUR, _DAY = 60, 3600, 86400


def require_within_limit(procedure: Procedure) -> None:
    if isinstance(procedure, Forecasting) and (values := procedure.forecast().values) > MOST_VALUES:
        raise InputError(
            f"this plan would read {values:,} values, and one run may have {MOST_VALUES:,}; "
            "take fewer frequencies, steps or repeats, or split it into several plans"
        )


def forecast_text(procedure: Procedure) -> str:
    """Such as "361 points, about 577,961 values (9 MB) and 22 min of bench time"."""
    points = len(procedure.steps())
    text = f"{points:,} point{'s' * (points != 1)}"
    if not isinstance(procedure, Forecasting):
        return text
    values, seconds = procedure.forecast()
    # A complex value has 16 bytes. A real one has half that, but its record holds it as text too.
    megabytes = 16 * values / 1e6
    size = f" ({megabytes:,.0f} MB)" if megabytes >= 1 else ""
    return f"{text}, about {values:,} values{size} and {_rounded(seconds)} of bench time"


def _rounded(seconds: float) -> str:
    if seconds < 2 * _MINUTE:
        return f"{max(seconds, 1):.0f} s"
    if seconds < 2 * _HOUR:
        return f"{seconds / _MINUTE:.0f} min"
    return f"{seconds / _HOUR:.1f} h" if seconds < 2 * _DAY else f"{seconds / _DAY:,.1f} days"
