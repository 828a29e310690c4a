"""The NanoVNAs that have a binary protocol.

The source is main2.cpp of nanovna-v2/NanoVNA2-firmware. The LiteVNA's firmware is closed: it follows the list of
registers that its author gave in NanoVNA-Saver's issue 768.
"""

import struct
from typing import Literal

import numpy as np

from rflab.core.arrays import Array
from rflab.simulators.protocols.pocket_analyser import PocketAnalyser

#: The bytes that each opcode reads or writes.
_READS, _WRITES = {0x10: 1, 0x11: 2, 0x12: 4}, {0x20: 1, 0x21: 2, 0x22: 4, 0x23: 8}
_INDICATE, _READ_FIFO = 0x0D, 0x18
_LENGTHS = dict.fromkeys(_READS, 2) | {opcode: 2 + size for opcode, size in _WRITES.items()} | {_READ_FIFO: 3}
_MODE, _FIFO, _AVERAGING, _CHANNELS, _VERSIONS = 0x26, 0x30, 0x40, 0x44, 0xF0
_LEAVE_USB_MODE, _SEND_CALIBRATED = 2, 3
_ONLY_S11, _ONLY_S21 = 1, 2
_MAX_POINTS, _BANDWIDTH, _SECONDS_PER_RECORD = 1024, 1000.0, 0.01
#: The records that wait in the queue after a read, and go stale there.
_QUEUED = 4
_REFERENCE_COUNTS, _FIXED_REFERENCE_COUNTS = 2**26, 2**30
#: Variant, protocol, hardware, and the firmware's two numbers.
_VERSIONS_OF = {"current": (2, 1, 3, 1, 3), "20200619": (2, 1, 2, 1, 1), "litevna": (2, 1, 2, 2, 2)}


class NanoVnaV2(PocketAnalyser):
    """A V2's binary protocol: registers, and a queue that an endless sweep fills."""

    name = "nanovna-v2"

    class Options(PocketAnalyser.Options):
        firmware: Literal["current", "20200619", "litevna"] = "current"

    def power_on(self) -> None:
        self._old, self._lite = self.options.firmware == "20200619", self.options.firmware == "litevna"
        # Old firmware has so few registers that the versions share theirs with the queue.
        self._registers = bytearray(64 if self._old else 256)
        if not self._old:
            self._store(_AVERAGING, b"\x01")
        self._store(0, struct.pack("<Q8xQ8xHH", 100_000_000, 8_000_000, 101, 1))
        self.versions = _VERSIONS_OF[self.options.firmware]
        #: In USB mode its screen and buttons are locked.
        self.usb_mode = False
        self._queue: list[bytes] = []
        self._position = 0

    def leave_used(self) -> None:
        """In USB mode, on another sweep, with records queued and others sent but unread."""
        self.usb_mode = True
        self._store(0, struct.pack("<Q8xQ8xHH", 144_000_000, 10_000, 201, 5))
        # NanoVNA-Saver empties the queue like this.
        self._store(_FIFO, b"\x00")
        if not self._old:
            self._store(_AVERAGING, bytes([20]))
        if self._lite:
            self._store(_MODE, bytes([_SEND_CALIBRATED]))
            self._store(_CHANNELS, bytes([_ONLY_S11]))
        stale = [_sealed(struct.pack("<6iH5x", 2**26, 0, 2**25, 0, 2**25, 0, index)) for index in range(2 + _QUEUED)]
        self.unread, self._queue = b"".join(stale[:2]), stale[2:]

    @property
    def versions(self) -> tuple[int, ...]:
        return tuple(self._load(_VERSIONS, 5))

    @versions.setter
    def versions(self, versions: tuple[int, ...]) -> None:
        self._store(_VERSIONS, bytes(versions))

    @property
    def averaging(self) -> int:
        """The unit's own, which makes each record take that many times as long."""
        return 1 if self._old else max(self._load(_AVERAGING)[0], 1)

    def message_length(self, received: bytes) -> int:
        length = _LENGTHS.get(received[0], 1) if received else 0
        return length if len(received) >= length else 0

    def respond(self, message: bytes) -> bytes:
        opcode = message[0]
        if opcode in _READS:
            return self._load(message[1], _READS[opcode])
        if opcode in _WRITES:
            self._write(message[1], message[2:])
        elif opcode == _READ_FIFO and message[1] == _FIFO:
            self.usb_mode = True
            return self._take(message[2] or self._sweep()[2])
        return b"2" if opcode == _INDICATE else b""

    def _load(self, address: int, size: int = 1) -> bytes:
        return bytes(self._registers[(address + i) % len(self._registers)] for i in range(size))

    def _store(self, address: int, data: bytes) -> None:
        for i, byte in enumerate(data):
            self._registers[(address + i) % len(self._registers)] = byte

    def _write(self, address: int, data: bytes) -> None:
        self._store(address, data)
        self.usb_mode = (address, data[0]) != (_MODE, _LEAVE_USB_MODE)
        if address == _FIFO:
            self._queue = []
            # The sweep has gone on meanwhile.
            self._position = int(self.noise.integers(2**16))

    def _sweep(self) -> tuple[int, int, int, int]:
        start, step, points, repeats = struct.unpack_from("<Q8xQ8xHH", self._registers)
        # A LiteVNA's repeats "must be 1". What else it does is not published, so here it ignores them.
        return max(start, 1), step, min(max(points, 1), _MAX_POINTS), 1 if self._lite else max(repeats, 1)

    def _take(self, count: int) -> bytes:
        self._queue += self._records(count + _QUEUED - len(self._queue))
        self.spend(count * _SECONDS_PER_RECORD * self.averaging)
        taken, self._queue = self._queue[:count], self._queue[count:]
        return b"".join(taken)

    def _records(self, count: int) -> list[bytes]:
        start, step, points, repeats = self._sweep()
        indices = (self._position + np.arange(count)) // repeats % points
        self._position += count
        frequencies = float(start) + float(step) * indices
        s11, s21 = self.measure(frequencies, _BANDWIDTH / self.averaging)
        if self._old:
            # Early firmware spoils the first point. By how much is not published.
            s21 = np.where(indices == 0, s21 / 2, s21)
        if self._lite:
            s11, s21 = self._as_a_lite_sends(s11, s21, frequencies)
        reference = self._reference(count)
        waves = np.column_stack([reference, reference * s11, reference * s21]).view(float)
        counts = np.clip(np.round(waves), -(2**31), 2**31 - 1).astype(int)
        return [_sealed(struct.pack("<6iH5x", *row, index)) for row, index in zip(counts, indices, strict=True)]

    def _as_a_lite_sends(self, s11: Array, s21: Array, frequencies: Array) -> tuple[Array, Array]:
        if self._load(_MODE)[0] == _SEND_CALIBRATED:
            s11, s21 = self.calibration.reflection(s11, frequencies), self.calibration.transmission(s21, frequencies)
        channels = self._load(_CHANNELS)[0]
        return s11 * (channels != _ONLY_S21), s21 * (channels != _ONLY_S11)

    def _reference(self, count: int) -> Array:
        if self._old or self._lite:
            # Only the ratios mean anything: the reference's phase is new at each point.
            return np.asarray(_REFERENCE_COUNTS * np.exp(2j * np.pi * self.noise.random(count)))
        # From firmware 1.2 the unit divides, so a part of a ratio beyond 2 does not fit.
        return np.full(count, _FIXED_REFERENCE_COUNTS, complex)


def _sealed(record: bytes) -> bytes:
    checksum = 0x46
    for byte in record:
        checksum = (checksum ^ (checksum << 1 | 1) ^ byte) & 0xFF
    return record + bytes([checksum])
