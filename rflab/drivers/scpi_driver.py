"""The base of rflab's own SCPI drivers. It takes an instrument in whatever state another program left it."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from rflab.core.arrays import Array
from rflab.core.errors import InstrumentError, LinkError, TransientError
from rflab.drivers.interfaces.instrument import Wiring
from rflab.drivers.scpi import ERROR, ScpiInstrument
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
        with self.explaining_silence(query):
            return super().ask(query, wait)

    def ask_if_known(self, query: str) -> str | None:
        """None if this model lacks the query. The harmless one before it earns a reply either way."""
        try:
            with self.explaining_silence(query):
                _, answered, reply = self.link.query(f"*ESE?;:{query.lstrip(':')}").partition(";")
        except TransientError:
            raise
        except InstrumentError:
            # This one answers no part of a message that it refuses.
            self.link.open()
            self._next_error_in_step()
            return None
        errors = self._empty_error_queue()
        if errors and (answered or isinstance(self._error_for_queue(errors, query), TransientError)):
            raise self._error_for_queue(errors, query)
        if not answered and not errors:
            raise self.link.garbled("half a reply")
        return reply.strip() if answered else None

    def ask_block(self, query: str, dtype: str, wait: float = 0.0) -> Array:
        with self.explaining_silence(query):
            if not self.link.may_be_out_of_step:
                return super().ask_block(query, dtype, wait)
            payload = self._ask_block_at_once(query, wait)
        if len(payload) % np.dtype(dtype).itemsize:
            raise self.link.garbled(f"a block of {len(payload)} bytes")
        self.check_errors(query)
        return np.frombuffer(payload, dtype)

    def _ask_block_at_once(self, query: str, wait: float) -> bytes:
        """In one request, or in two if the payload holds a newline.

        This is for USB, where a DS1000Z starts its block anew at each request (python-usbtmc, usbtmc.py).
        """
        self.link.write(query)
        block = self.link.read_until(b"\n", wait)
        head = re.match(rb"#([1-9])", block)
        start = 2 + int(head[1]) if head else 0
        if not block[2:start].isdigit():
            raise self.link.garbled(block)
        end = start + int(block[2:start])
        if len(block) <= end:
            block += self.link.read_bytes(end + 1 - len(block), end / 1e5)
        if block[end:] == b"\r":
            block += self.link.read_bytes(1)
        if block[end:] not in (b"\n", b"\r\n"):
            raise self.link.garbled(block[end:])
        return block[start:end]

    @contextlib.contextmanager
    def explaining_silence(self, query: str) -> Iterator[None]:
        """An instrument that refuses a query sends nothing, and puts the reason in its error queue."""
        try:
            yield
        except LinkError as silence:
            if "no reply" in str(silence) and (explained := self._explain(silence, query)):
                raise explained from silence
            raise

    def _explain(self, silence: LinkError, query: str) -> InstrumentError | None:
        usual_timeout = self.link.timeout
        self.link.timeout = min(usual_timeout, _EXPLAINING_TIME)
        try:
            self.link.open()
            self._clear_serial_line()
            code, text = self._next_error_in_step()
            if code == 0:
                return None
            # One that has restarted refuses for want of our settings, which a retry restores.
            if self.has_restarted():
                return self.restart_error()
        except LinkError:
            return None
        finally:
            self.link.timeout = usual_timeout
            self.link.close()
        error = self._error_for_queue([(code, text)], query)
        return LinkError(f"{silence}; it reports error {code}, {text}") if isinstance(error, TransientError) else error

    def restart_error(self) -> TransientError:
        return TransientError(f"the {self.role} has restarted and lost its settings; check its power")
