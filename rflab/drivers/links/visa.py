"""A port through PyVISA, with the cures for what PyVISA-py does to a socket, to HiSLIP and to USB."""

import contextlib
import logging
import os
import socket
import time
from collections.abc import Callable, Iterator
from typing import Any

from rflab.core.errors import InputError, LinkError
from rflab.core.forks import kept_from_children
from rflab.drivers.links import visa_cures
from rflab.drivers.links.port import MAX_REPLY_BYTES, Port

_CHUNK = 65536


class _GuardedSocket(socket.socket):
    """PyVISA-py spins on a socket that the peer closed, and never times out while bytes trickle in."""

    deadline = 0.0

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if time.monotonic() > self.deadline:
            raise TimeoutError
        if data := super().recv(size, flags):
            return data
        raise ConnectionResetError("the instrument closed the connection")


def _quieten_hislip() -> None:
    """PyVISA-py prints a line if an instrument prefers overlapped mode, which would spoil the output of --json.

    Only that module's `print` is replaced: redirecting standard output would affect every other thread too.
    """
    from pyvisa_py.protocols import hislip

    vars(hislip)["print"] = logging.getLogger("pyvisa").debug


class VisaPort(Port):
    def __init__(self, address: str, library: str = "@py") -> None:
        self._address, self._library = address, library
        self._resource: Any = None
        self._socket: _GuardedSocket | None = None
        self._timeout = 0.0
        self._read_mode: tuple[bytes, float] | None = None
        self._is_usb = False
        self._while_open = contextlib.ExitStack()
        #: On USB, the part of the latest message that the driver has not yet asked for.
        self._unread = bytearray()

    def open(self, timeout: float) -> None:
        from pyvisa.constants import InterfaceType

        self.close()
        self._timeout, self._read_mode, self.clear_failed = timeout, None, False
        self._check_address()
        manager = self._manager()
        try:
            self._resource = manager.open_resource(self._address, open_timeout=round(timeout * 1000))
            self._resource.timeout = timeout * 1000
            self._is_usb = self._resource.interface_type == InterfaceType.usb
            if self._resource.resource_class == "SOCKET":
                # A new connection carries no stale reply, and clear() on a socket can loop for ever.
                self._guard_socket(timeout)
            else:
                self._clear()
        except Exception as error:  # PyVISA-py raises plain Exception, ValueError and OSError too.
            raise visa_cures.not_opened(self._address, self._library, error, timeout) from error

    def close(self) -> None:
        self._while_open.close()
        if self._resource is not None:
            with contextlib.suppress(Exception):
                self._resource.close()
        self._resource = self._socket = None
        self._unread.clear()

    def write(self, data: bytes) -> None:
        # A new message ends the reply to the one before, as it does inside an instrument (IEEE 488.2).
        self._unread.clear()
        with self._failures(self._timeout):
            self._resource.write_raw(data)

    def read_until(self, ending: bytes, timeout: float) -> bytes:
        return self._read(ending[-1:], timeout, lambda reply: 0 if reply.endswith(ending) else _CHUNK)

    def read_exactly(self, count: int, timeout: float) -> bytes:
        return self._read(b"", timeout, lambda reply: count - len(reply))

    def _read(self, stop_at: bytes, timeout: float, wanted: Callable[[bytearray], int]) -> bytes:
        deadline = time.monotonic() + timeout
        receive = self._receive_by_messages if self._is_usb else self._receive
        reply = bytearray()
        with self._failures(timeout):
            if self._socket:
                self._socket.deadline = deadline
            while count := wanted(reply):
                if time.monotonic() > deadline or len(reply) > MAX_REPLY_BYTES:
                    raise TimeoutError
                reply += receive(count, stop_at, timeout)
        return bytes(reply)

    def _receive(self, count: int, stop_at: bytes, timeout: float) -> bytes:
        """At most `count` bytes, up to the byte `stop_at` or the end of the instrument's message."""
        if self._read_mode != (stop_at, timeout):
            self._resource.read_termination = stop_at.decode("latin-1") or None
            self._resource.timeout = timeout * 1000
            self._read_mode = (stop_at, timeout)
        # Without the break, PyVISA spins for ever on a HiSLIP message that is shorter than `count`.
        return bytes(self._resource.read_bytes(count, chunk_size=_CHUNK, break_on_termchar=True))

    def _receive_by_messages(self, count: int, stop_at: bytes, timeout: float) -> bytes:
        """As `_receive`, but the instrument is asked for its whole message, which is then handed out in parts.

        On USB each read is a request of its own, and a Rigol DS1000Z answers a second one by starting again
        (python-usbtmc, `Instrument.read_raw`).
        """
        if not self._unread:
            self._unread += self._receive(_CHUNK, b"", timeout)
        if stop_at and stop_at in self._unread:
            count = min(count, self._unread.index(stop_at) + 1)
        part = bytes(self._unread[:count])
        del self._unread[:count]
        return part

    def _manager(self) -> Any:
        import pyvisa

        try:
            if self._library == "@py":
                _quieten_hislip()
            return pyvisa.ResourceManager(self._library)
        except Exception as error:  # A file that is no VISA library gives an AttributeError.
            raise visa_cures.library_not_loaded(self._library, error) from error

    def _check_address(self) -> None:
        from pyvisa import rname

        try:
            # A vendor's VISA also knows aliases, which only it can judge.
            if self._library == "@py":
                rname.parse_resource_name(self._address)
        except rname.InvalidResourceName:
            raise InputError(
                "this is no VISA address; write it like TCPIP::host::5025::SOCKET, "
                'or, if it is an alias in a vendor\'s VISA, set visa_library = "@ivi"'
            ) from None

    def _guard_socket(self, timeout: float) -> None:
        # Private to PyVISA-py, which offers no working way to set TCP_NODELAY. Without that, a write
        # followed by a query waits 44 ms. Other VISA libraries have no such session and need no cure.
        session = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        plain = getattr(session, "interface", None)
        if session is None or not isinstance(plain, socket.socket):
            return
        if refusal := plain.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(refusal, os.strerror(refusal))
        session.interface = self._socket = _GuardedSocket(fileno=plain.detach())
        # Some instruments take only one connection, which the watchdog may need.
        self._while_open.enter_context(kept_from_children(self._socket.fileno()))
        session.max_recv_size = _CHUNK
        self._socket.settimeout(timeout)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _clear(self) -> None:
        from pyvisa import VisaIOError

        try:
            self._resource.clear()
        except (VisaIOError, NotImplementedError):
            # PyVISA-py has no device clear on USB, and an instrument may refuse one.
            self.clear_failed = True

    @contextlib.contextmanager
    def _failures(self, timeout: float) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # PyVISA-py raises plain Exception, ValueError and OSError too.
            if isinstance(error, TimeoutError) or getattr(error, "abbreviation", "") == "VI_ERROR_TMO":
                raise LinkError(f"no reply within {timeout:.3g} s") from error
            raise LinkError(visa_cures.reason(error)) from error
