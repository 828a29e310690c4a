"""The base of rflab's own SCPI drivers. It takes an instrument in whatever state another program left it."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

from rflab.core.arrays import Array
from rflab.core.errors import LinkError, TransientError
from rflab.drivers.interfaces.instrument import Wiring
from rflab.drivers.scpi import ERROR, REFUSALS, ScpiInstrument
from rflab.drivers.scpi_settings import FoundSettings

#: Four fields or more, of which the first is a name: "Agilent Technologies,34461A,MY123,A.02".
_IDENTITY = re.compile(rb"[A-Za-z][ -~]*(,[ -~]*){3}")
#: A whole line that answers SYST:ERR?, such as -113,"Undefined header". Its text tells it from a list of numbers.
_ERROR_LINE = r'^[-+]?\d+\s*,\s*"?[A-Za-z][ -~]*'
_MOST_STALE_LINES = 2000
#: Ctrl-C, which HP and Keithley take for a device clear on RS-232, and the seconds that we leave for it.
_DEVICE_CLEAR, _CLEARING_TIME = b"\x03", 0.05
#: An instrument that refused a query is idle, and says why at once. Outputs wait to go off meanwhile, so this is short.
_EXPLAINING_TIME = 1.0
#: In the reply to *ESR?.
_POWER_ON = 1 << 7
#: The error for a message that came while a reply lay unread. It shows that the query before it was taken.
_QUERY_INTERRUPTED = -410


class _Cause(NamedTuple):
    """Why a query got no reply."""

    code: int
    text: str
    has_restarted: bool


class ScpiDriver(ScpiInstrument):
    #: For an instrument with RS-232: what to send after a device clear, before anything is asked.
    serial_greeting: ClassVar[tuple[str, ...] | None] = None
    #: What to check if it does not answer there.
    serial_advice: ClassVar[str] = ""

    #: The second field of its identity, in capitals.
    model = ""

    def __init__(self, role: str, options: Any, wiring: Wiring) -> None:
        super().__init__(role, options, wiring)
        self.settings = FoundSettings(self)

    def identify(self) -> str:
        try:
            reply = self._ask_identity()
        except LinkError as error:
            if self.link.is_serial and self.serial_advice:
                raise LinkError(f"{error}; {self.serial_advice}") from error
            raise
        identity = self._require_served_identity(reply)
        self.model = identity.split(",")[1].upper()
        if self.link.may_be_out_of_step:
            # That identity may have answered an earlier *IDN?, with ours still to come.
            self._next_error_in_step()
        self.send("*CLS")
        return identity

    def _ask_identity(self) -> str:
        """Passes over replies that nobody read. Only a serial line uses *OPC? for that, which waits for a sweep."""
        if self.link.is_serial:
            self._clear_serial_line()
            for command in self.serial_greeting or ():
                self.link.write(command)
            self._get_in_step()
        self.link.write("*IDN?")
        line = self.link.read_until(b"\n").strip()
        for _ in range(_MOST_STALE_LINES):
            if _IDENTITY.fullmatch(line):
                return line.decode("ascii")
            try:
                line = self.link.read_until(b"\n").strip()
            except LinkError:
                break
        raise self.link.garbled(line.decode("latin-1"))

    def _clear_serial_line(self) -> None:
        if self.link.is_serial and self.serial_greeting is not None:
            self.link.write_bytes(_DEVICE_CLEAR)
            self.clock.sleep(_CLEARING_TIME)

    def _next_error_in_step(self) -> tuple[int, str]:
        self.link.write("SYST:ERR?")
        match = ERROR.fullmatch(self.link.skip_to(_ERROR_LINE))
        assert match is not None
        return int(match[1]), match[2]

    def put_back(self) -> None:
        if self.settings.has_any:
            try:
                self.put_settings_back()
            finally:
                # The driver's idea of the settings is now wrong, and connecting again makes it forget them.
                self.disconnect()

    def put_settings_back(self) -> None:
        """Called only if the session has set the instrument up. A driver adds what is no plain setting."""
        self.settings.put_back()

    def has_restarted(self) -> bool:
        """Since `identify`, or since this was last asked."""
        return bool(int(self.link.number(self.link.query("*ESR?"))) & _POWER_ON)

    def ask(self, query: str, wait: float = 0.0) -> str:
        with self.explaining_silence(query, wait):
            return super().ask(query, wait)

    def ask_block(self, query: str, dtype: str, wait: float = 0.0) -> Array:
        with self.explaining_silence(query, wait):
            return super().ask_block(query, dtype, wait)

    def ask_if_known(self, query: str) -> str | None:
        """None if this model lacks the query. The harmless one before it earns a reply either way."""
        try:
            _, answered, reply = self.link.query(f"*ESE?;:{query.lstrip(':')}").partition(";")
        except LinkError as silence:
            # Some answer no part of a message that they refuse.
            cause = self._cause_of(silence, repeat=query)
            if cause is None or not _shows_a_lack(cause.code):
                raise
            self.link.open()
            self._next_error_in_step()
            self._empty_error_queue()
            return None
        errors = self._empty_error_queue()
        if not answered and not errors:
            raise self.link.garbled("half a reply")
        if errors and (answered or not _shows_a_lack(code=errors[0][0])):
            raise self._error_for_queue(errors, query)
        return reply.strip() if answered else None

    @contextlib.contextmanager
    def explaining_silence(self, query: str, wait: float = 0.0) -> Iterator[None]:
        """An instrument that refuses a query sends nothing, and puts the reason in its error queue."""
        try:
            yield
        except LinkError as silence:
            # A query that takes time is not sent again: it would keep the instrument from switching off.
            cause = self._cause_of(silence, repeat=None if wait else query)
            if cause is None:
                raise
            # One that has restarted refuses for want of our settings, which a retry restores.
            if cause.has_restarted:
                raise self.restart_error() from silence
            error = self._error_for_queue([(cause.code, cause.text)], query)
            if isinstance(error, TransientError):
                raise LinkError(f"{silence}; it reports error {cause.code}, {cause.text}") from silence
            raise error from silence

    def _cause_of(self, silence: LinkError, repeat: str | None) -> _Cause | None:
        """Opens the link, which the timeout closed, for just long enough to ask why."""
        if "no reply" not in str(silence):
            return None
        usual_timeout = self.link.timeout
        self.link.timeout = min(usual_timeout, _EXPLAINING_TIME)
        try:
            self.link.open()
            self._clear_serial_line()
            code, text = self._next_error_in_step()
            if code == 0 and repeat and not self.link.is_serial:
                # Keysight's Truevolt meters, for one, keep a queue for each session, and ours has just been replaced.
                self.link.write(repeat)
                code, text = self._next_error_in_step()
                if code == _QUERY_INTERRUPTED:
                    return None
            return _Cause(code, text, self.has_restarted()) if code else None
        except LinkError:
            return None
        finally:
            self.link.timeout = usual_timeout
            self.link.close()

    def restart_error(self) -> TransientError:
        return TransientError(f"the {self.role} has restarted and lost its settings; check its power")


def _shows_a_lack(code: int) -> bool:
    """Whether a query that drew this error is one that the unit lacks. A maker's own code may name a missing option."""
    return code in REFUSALS or code > 0
