import struct

import numpy as np

from rflab.simulators.protocols.pocket_analyser import PocketAnalyser

#: The bytes that each opcode reads or writes.
_READS, _WRITES = {0x10: 1, 0x11: 2, 0x12: 4}, {0x20: 1, 0x21: 2, 0x22: 4, 0x23: 8}
_INDICATE, _READ_FIFO, _FIFO, _VERSIONS = 0x0D, 0x18, 0x30, 0xF0
_LENGTHS = dict.fromkeys(_READS, 2) | {opcode: 2 + size for opcode, size in _WRITES.items()} | {_READ_FIFO: 3}
_MAX_POINTS, _BANDWIDTH, _SECONDS_PER_RECORD = 1024, 1000.0, 0.01
#: The records that wait in the queue after a read, and go stale there.
_QUEUED = 4
_REFERENCE_COUNTS = 2**26


class NanoVnaV2(PocketAnalyser):
    """A V2 Plus's binary protocol: registers, and a queue that an endless sweep fills."""

    name = "nanovna-v2"
    #: Variant, protocol, hardware, and the firmware's two numbers.
    versions = (2, 1, 3, 1, 3)

    def power_on(self) -> None:
        self._registers = bytearray(256 + 8)
        struct.pack_into("<Q8xQ8xHH", self._registers, 0, 100_000_000, 8_000_000, 101, 1)
        self._queue: list[bytes] = []
        self._position = 0

    def message_length(self, received: bytes) -> int:
        length = _LENGTHS.get(received[0], 1) if received else 0
        return length if len(received) >= length else 0

    def respond(self, message: bytes) -> bytes:
        opcode = message[0]
        if opcode in _READS:
            self._registers[_VERSIONS : _VERSIONS + 5] = self.versions
            return bytes(self._registers[message[1] : message[1] + _READS[opcode]])
        if opcode in _WRITES and message[1] == _FIFO:
            self._queue = []
            # The sweep has gone on meanwhile.
            self._position = int(self.noise.integers(2**16))
        elif opcode in _WRITES:
            self._registers[message[1] : message[1] + _WRITES[opcode]] = message[2:]
        elif opcode == _READ_FIFO and message[1] == _FIFO:
            return self._take(message[2] or self._sweep()[2])
        return b"2" if opcode == _INDICATE else b""

    def _sweep(self) -> tuple[int, int, int, int]:
        start, step, points, repeats = struct.unpack_from("<Q8xQ8xHH", self._registers)
        return max(start, 1), step, min(max(points, 1), _MAX_POINTS), max(repeats, 1)

    def _take(self, count: int) -> bytes:
        self._queue += self._records(count + _QUEUED - len(self._queue))
        self.spend(count * _SECONDS_PER_RECORD)
        taken, self._queue = self._queue[:count], self._queue[count:]
        return b"".join(taken)

    def _records(self, count: int) -> list[bytes]:
        start, step, points, repeats = self._sweep()
        indices = (self._position + np.arange(count)) // repeats % points
        self._position += count
        s11, s21 = self.measure(float(start) + float(step) * indices, _BANDWIDTH)
        if self.versions[3:] <= (1, 1):
            # Early firmware spoils the first point. By how much is not published.
            s21 = np.where(indices == 0, s21 / 2, s21)
        # Only the ratios mean anything: the reference's phase is new at each point.
        reference = _REFERENCE_COUNTS * np.exp(2j * np.pi * self.noise.random(count))
        waves = np.column_stack([reference, reference * s11, reference * s21]).view(float)
        counts = np.clip(np.round(waves), -(2**31), 2**31 - 1).astype(int)
        return [_sealed(struct.pack("<6iH5x", *row, index)) for row, index in zip(counts, indices, strict=True)]


def _sealed(record: bytes) -> bytes:
    checksum = 0x46
    for byte in record:
        checksum = (checksum ^ (checksum << 1 | 1) ^ byte) & 0xFF
    return record + bytes([checksum])
