"""A port through PyVISA, with the cures for what PyVISA-py does to a plain TCP socket."""

import contextlib
import os
import socket
import time
from collections.abc import Callable, Iterator
from typing import Any

from rflab.core.errors import InputError, LinkError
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


class VisaPort(Port):
    def __init__(self, address: str, library: str = "@py") -> None:
        self._address, self._library = address, library
        self._resource: Any = None
        self._socket: _GuardedSocket | None = None
        self._timeout = 0.0
        self._read_mode: tuple[bytes, float] | None = None

    def open(self, timeout: float) -> None:
        import pyvisa

        self.close()
        self._timeout, self._read_mode, self.clear_failed = timeout, None, False
        self._check_address()
        with self._failures(timeout):
            manager = pyvisa.ResourceManager(self._library)
            self._resource = manager.open_resource(self._address, open_timeout=round(timeout * 1000))
            self._resource.timeout = timeout * 1000
            if self._resource.resource_class == "SOCKET":
                # A new connection carries no stale reply, and clear() on a socket can loop for ever.
                self._guard_socket(timeout)
            else:
                self._clear()

    def close(self) -> None:
        if self._resource is not None:
            with contextlib.suppress(Exception):
                self._resource.close()
        self._resource = self._socket = None

    def write(self, data: bytes) -> None:
        with self._failures(self._timeout):
            self._resource.write_raw(data)

    def read_until(self, ending: bytes, timeout: float) -> bytes:
        return self._read(ending[-1:], timeout, lambda reply: 0 if reply.endswith(ending) else _CHUNK)

    def read_exactly(self, count: int, timeout: float) -> bytes:
        return self._read(b"", timeout, lambda reply: count - len(reply))

    def _read(self, stop_at: bytes, timeout: float, wanted: Callable[[bytearray], int]) -> bytes:
        deadline = time.monotonic() + timeout
        reply = bytearray()
        with self._failures(timeout):
            if self._read_mode != (stop_at, timeout):
                self._resource.read_termination = stop_at.decode("latin-1") or None
                self._resource.timeout = timeout * 1000
                self._read_mode = (stop_at, timeout)
            if self._socket:
                self._socket.deadline = deadline
            while count := wanted(reply):
                if time.monotonic() > deadline or len(reply) > MAX_REPLY_BYTES:
                    raise TimeoutError
                reply += self._resource.read_bytes(count, chunk_size=_CHUNK, break_on_termchar=bool(stop_at))
        return bytes(reply)

    def _check_address(self) -> None:
        from pyvisa import rname

        try:
            # A vendor's VISA also knows aliases, which only it can judge.
            if self._library == "@py":
                rname.parse_resource_name(self._address)
        except rname.InvalidResourceName:
            raise InputError("this is no VISA address; write it like TCPIP::host::5025::SOCKET") from None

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
            reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
            raise LinkError(" ".join(reason.split())) from error
