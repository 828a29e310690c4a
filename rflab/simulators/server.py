"""Puts a simulated instrument on a loopback port."""

import contextlib
import socket
import threading
from collections.abc import Callable

from rflab.simulators.instrument import Simulator

_MAX_MESSAGE_BYTES = 2**20


def converse(simulator: Simulator, receive: Callable[[], bytes], send: Callable[[bytes], object]) -> None:
    """Answer messages until the other side is gone."""
    pending = b""
    while (data := receive()) and len(pending) < _MAX_MESSAGE_BYTES:
        pending += data
        while length := simulator.message_length(pending):
            message, pending = pending[:length], pending[length:]
            with simulator.world.lock:
                reply = simulator.respond(message)
            if reply:
                send(reply)


class TcpServer:
    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._connections: set[socket.socket] = set()
        self.address = f"TCPIP::127.0.0.1::{self._listener.getsockname()[1]}::SOCKET"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        for each in [self._listener, *self._connections.copy()]:
            # Only a shutdown wakes the thread that waits on it.
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                self._connections.add(connection)
                threading.Thread(target=self._serve, args=(connection,), daemon=True).start()

    def _serve(self, connection: socket.socket) -> None:
        with connection, contextlib.suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            converse(self._simulator, lambda: connection.recv(65536), connection.sendall)
        self._connections.discard(connection)
