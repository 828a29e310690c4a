"""A serial port through pyserial, which reads bulk data a thousand times faster than PyVISA-py's serial session."""

import contextlib
import errno
import re
import time
from collections.abc import Callable, Iterator
from typing import Any

from rflab.core.errors import LinkError
from rflab.drivers.links.port import MAX_REPLY_BYTES, Port

_ADDRESS = re.compile(r"ASRL(.+?)(?:::INSTR)?|(COM\d+|/.+|\\\\\.\\.+|(?:socket|rfc2217)://.+)", re.IGNORECASE)
#: Windows' full name of a port, such as \\.\COM10.
_FULL_COM_NAME = re.compile(r"\\\\\.\\(COM\d+)", re.IGNORECASE)
#: One wait for input. It is fixed, because changing pyserial's timeout sets the whole port up again.
_TICK = 0.02


def serial_device(address: str) -> str | None:
    """pyserial's name for an address such as COM3, /dev/ttyUSB0 or ASRL3::INSTR; None if it is not serial."""
    if not (match := _ADDRESS.fullmatch(address.strip())):
        return None
    device = match[1] or match[2]
    # pyserial puts the prefix back where it is needed. Without it, one port has one name and so one lock.
    if full_name := _FULL_COM_NAME.fullmatch(device):
        return full_name[1]
    return f"COM{device}" if device.isdecimal() else device


class SerialPort(Port):
    is_serial = True

    def __init__(self, device: str, baud: int, framing: str) -> None:
        self._device, self._baud, self._framing = device, baud, framing
        self._serial: Any = None
        self._pending = bytearray()

    def open(self, timeout: float) -> None:
        import serial

        self.close()
        bits, parity, stop_bits = list(self._framing)
        try:
            self._serial = serial.serial_for_url(
                self._device, self._baud, int(bits), parity, int(stop_bits), timeout=_TICK, write_timeout=timeout
            )
        except Exception as error:
            raise LinkError(_why_not_opened(error)) from error
        with self._failures():
            # Opening again does not stop a reply that is on its way, so let the line fall silent.
            deadline = time.monotonic() + timeout
            while self._serial.read(4096) and time.monotonic() < deadline:
                pass

    def close(self) -> None:
        if self._serial is not None:
            with contextlib.suppress(Exception):
                self._serial.close()
        self._serial, self._pending = None, bytearray()

    def write(self, data: bytes) -> None:
        with self._failures():
            self._serial.write(data)

    def read_until(self, ending: bytes, timeout: float) -> bytes:
        return self._read(
            lambda: self._pending.find(ending) + len(ending) if ending in self._pending else None, timeout
        )

    def read_exactly(self, count: int, timeout: float) -> bytes:
        return self._read(lambda: count if len(self._pending) >= count else None, timeout)

    def _read(self, whole: Callable[[], int | None], timeout: float) -> bytes:
        started = time.monotonic()
        while (length := whole()) is None:
            # A long reply gets the time that its bytes need on the line, twice over.
            if time.monotonic() - started > timeout + 20 * len(self._pending) / self._baud:
                raise LinkError(f"no reply within {timeout:.3g} s")
            if len(self._pending) > MAX_REPLY_BYTES:
                raise LinkError("the reply does not end")
            with self._failures():
                self._pending += self._serial.read(max(self._serial.in_waiting, 1))
        reply, self._pending = bytes(self._pending[:length]), self._pending[length:]
        return reply

    @contextlib.contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Besides its own, pyserial lets OSError, ValueError and termios.error through.
            raise LinkError(_reason(error)) from error


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)


def _why_not_opened(error: Exception) -> str:
    """The cause and its cure. On Windows pyserial gives no error number, only the name of an error in its text."""
    number, text = getattr(error, "errno", None), str(error)
    if number == errno.ENOENT or "FileNotFoundError" in text:
        return "there is no such port; check the lead, and list the ports with `python -m serial.tools.list_ports`"
    if number == errno.EBUSY or "PermissionError" in text:
        return "another program has the port open; close that program"
    if number == errno.EACCES:
        return "this account may not use the port; add it to the port's group, which is often dialout, and log in again"
    if text.startswith(f"Could not configure port: ({errno.ENOTTY},"):
        return "this is no serial port; in place of a /dev/usbtmc device, give the VISA address that begins with USB"
    return _reason(error)
