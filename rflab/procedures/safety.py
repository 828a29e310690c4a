"""Leaving the bench safe."""

from collections.abc import Container, Iterable, Mapping

from rflab.core.errors import InstrumentError
from rflab.drivers.interfaces import Instrument

#: Between attempts: time for an instrument to come back.
_PAUSE = 1.0


def make_safe(instruments: Iterable[Instrument], identities: Mapping[str, str], attempts: int = 3) -> dict[str, str]:
    """Outputs off, then motion stopped. Returns why, for each role that would not.

    A dead instrument delays no other for long: among equals, one whose link has failed comes last,
    and every instrument gets its first try before any gets a second.
    """
    waiting = sorted(instruments, key=lambda instrument: (instrument.safe_order, not instrument.connected))
    failures: dict[str, str] = {}
    for _ in range(attempts):
        if failures:
            waiting[0].clock.sleep(_PAUSE)
        failures = {instrument.role: reason for instrument in waiting if (reason := _try(instrument, identities))}
        waiting = [instrument for instrument in waiting if instrument.role in failures]
    return failures


def _try(instrument: Instrument, identities: Mapping[str, str]) -> str | None:
    try:
        if not instrument.connected:
            require_same(instrument.role, instrument.connect(), identities)
        instrument.make_safe()
    except Exception as error:
        instrument.disconnect()
        return str(error) or type(error).__name__
    return None


def failure_of_parts(instrument: Instrument, failed: Container[str]) -> str | None:
    """A composed instrument, such as the calorimeter, is only as sound and as safe as its parts."""
    roles = [getattr(instrument.options, key) for key in instrument.parts]
    bad = [role for role in roles if role in failed]
    return f"it works through the {' and the '.join(bad)}, which failed" if bad else None


def put_back(instruments: Iterable[Instrument]) -> list[str]:
    """Restore what the session switched off on each. Returns a warning for each that would not take it."""
    warnings = []
    for instrument in instruments:
        try:
            instrument.put_back()
        except Exception:
            # Without the error's text, which names the address: a replay must give the same words.
            warnings.append(f"the {instrument.role}'s own settings could not be put back; check them before other use")
    return warnings


def require_same(role: str, identity: str, identities: Mapping[str, str]) -> None:
    if identities.get(role, identity) != identity:
        raise InstrumentError(
            f"the {role} is now '{identity}', but this run began with '{identities[role]}'; "
            "put that one back, or start a new run"
        )


def unsafe_message(failures: dict[str, str]) -> str:
    return (
        f"NOT MADE SAFE: switch off or stop the {' and the '.join(failures)} by hand ({'; '.join(failures.values())})"
    )


def staying_on(role: str) -> str:
    return f"no command silences the {role}'s source; it stays on until you switch the instrument off"
