"""What a user may ask of the list of runs."""

from datetime import UTC, date, datetime, timedelta
from typing import get_args

from rflab.core.errors import InputError, suggest
from rflab.core.run import Status

#: Text in ISO form will do for either.
Moment = date | str


def checked_status(status: str | None) -> str | None:
    if status is not None and status not in get_args(Status):
        raise InputError(f"there is no status '{status}'; {suggest(status, get_args(Status))}")
    return status


def boundary(moment: Moment | None, after: bool = False) -> str | None:
    """The start of that day or second, or with `after` its end, as a run's `started` is written. UTC unless it says."""
    if moment is None:
        return None
    text = moment if isinstance(moment, str) else moment.isoformat()
    try:
        parsed = datetime.fromisoformat(text)
        parsed += after * (timedelta(days=1) if len(text) <= len("2026-12-31") else timedelta(seconds=1))
        return parsed.replace(tzinfo=parsed.tzinfo or UTC).astimezone(UTC).isoformat(timespec="seconds")
    except (ValueError, OverflowError):
        raise InputError(f"'{text}' is no date; write it like 2026-03-31 or 2026-03-31T14:00") from None
