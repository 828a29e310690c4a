"""Puts a simulated instrument on a loopback port or on a pseudo-terminal."""

import contextlib
import os
import select
import socket
import struct
import sys
import threading
from collections.abc import Callable

from rflab.simulators.faults import Dropped, Saboteur
from rflab.simulators.instrument import Simulator

_MAX_MESSAGE_BYTES = 2**20
#: TIOCPKT_FLUSHREAD, in the status byte that leads each packet from a pseudo-terminal.
_INPUT_EMPTIED = 1


def serve(simulator: Simulator, saboteur: Saboteur) -> "TcpServer | PtyServer":
    return (
        PtyServer(simulator, saboteur)
        if simulator.serial and hasattr(os, "openpty")
        else TcpServer(simulator, saboteur)
    )


def _converse(
    simulator: Simulator, saboteur: Saboteur, receive: Callable[[], bytes], send: Callable[[bytes], object]
) -> None:
    """Answer messages until the other side is gone."""
    pending = held = b""
    while (data := receive()) and len(pending) < _MAX_MESSAGE_BYTES:
        pending += data
        while length := simulator.message_length(pending):
            message, pending = pending[:length], pending[length:]
            with simulator.world.lock:
                reply, late = saboteur.respond(simulator, message)
                if reply:
                    reply, simulator.unread = simulator.unread + reply, b""
            held += reply
            if reply and not late:
                send(held)
                held = b""


class TcpServer:
    def __init__(self, simulator: Simulator, saboteur: Saboteur) -> None:
        self._simulator, self._saboteur = simulator, saboteur
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._connections: set[socket.socket] = set()
        port = self._listener.getsockname()[1]
        # Where there are no pseudo-terminals, pyserial takes a socket for a serial port.
        self.address = (
            f"ASRLsocket://127.0.0.1:{port}::INSTR" if simulator.serial else f"TCPIP::127.0.0.1::{port}::SOCKET"
        )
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
            with self._simulator.world.lock:
                self._simulator.notice_opening()
            _converse(self._simulator, self._saboteur, lambda: connection.recv(65536), connection.sendall)
        self._connections.discard(connection)


class PtyServer:
    """A serial line has no connection: it outlives each client, and a break only loses what was on it."""

    def __init__(self, simulator: Simulator, saboteur: Saboteur) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import fcntl
        import termios
        import tty

        self._simulator, self._saboteur = simulator, saboteur
        # Holding the client's end open too keeps the line up between clients.
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        # In packet mode we hear when a client empties its input, as pyserial does on opening the port.
        fcntl.ioctl(self._ours, termios.TIOCPKT, struct.pack("i", 1))
        os.set_blocking(self._ours, False)
        self._closing, self._close = os.pipe()
        self.address = f"ASRL{os.ttyname(self._theirs)}::INSTR"
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        if self._close >= 0:
            os.close(self._close)
            self._close = -1

    def _serve(self) -> None:
        with contextlib.suppress(OSError):
            while self._close >= 0:
                with contextlib.suppress(Dropped):
                    _converse(self._simulator, self._saboteur, self._receive, self._send)
        for descriptor in (self._ours, self._theirs, self._closing):
            os.close(descriptor)

    def _receive(self) -> bytes:
        while self._closing not in select.select([self._ours, self._closing], [], [])[0]:
            packet = os.read(self._ours, 65536)
            if packet[1:] or not packet:
                return packet[1:]
            if packet[0] & _INPUT_EMPTIED:
                with self._simulator.world.lock:
                    self._simulator.notice_opening()
        return b""

    def _send(self, data: bytes) -> None:
        while data and not select.select([self._closing], [self._ours], [])[0]:
            data = data[os.write(self._ours, data) :]
