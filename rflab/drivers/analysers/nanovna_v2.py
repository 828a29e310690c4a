import struct

import numpy as np

from rflab.core.arrays import Array
from rflab.core.errors import InstrumentError, LinkError, TransientError
from rflab.drivers.analysers.fixed_level import FixedLevelAnalyser

_NO_OP, _INDICATE, _INDICATION = b"\x00", b"\x0d", b"2"
_READ_1, _READ_4, _READ_FIFO, _WRITE_1, _WRITE_2, _WRITE_8 = 0x10, 0x12, 0x18, 0x20, 0x21, 0x23
_START, _STEP, _POINTS, _REPEATS, _FIFO, _VARIANT = 0x00, 0x10, 0x20, 0x22, 0x30, 0xF0
_RECORD = np.dtype([("waves", "<i4", 6), ("index", "<u2"), ("rest", "V6")])
_WAVE = {"S11": 1, "S21": 2}
_RECORDS_PER_READ, _SECONDS_PER_RECORD = 100, 0.035
#: About that of one record. A narrower bandwidth is made by averaging records.
_BANDWIDTH, _MAX_REPEATS = 1000.0, 100
#: Hardware revision, and the firmware's two numbers.
_LITE_VNA = (2, 2, 2)


class NanoVnaV2(FixedLevelAnalyser):
    """NanoVNA V2 (S-A-A-2), V2 Plus4 and LiteVNA. S11 and S21 only, at a fixed level, and always uncorrected."""

    name = "nanovna-v2"
    frequency_range = (50e3, 6.3e9)
    max_points = 1023
    min_points = 2

    _firmware = (0, 0)
    _repeats = 1
    _greetings = 0

    def identify(self) -> str:
        try:
            variant, protocol, hardware, major, minor = self._read_versions()
        except LinkError as error:
            raise LinkError(f"{error}; if it is a NanoVNA, -H or -H4, use the driver 'nanovna'") from error
        if (variant, protocol) != (2, 1):
            raise InstrumentError(
                f"the {self.role} says it is variant {variant} with protocol {protocol}, which the driver "
                f"'{self.name}' does not serve; check the address, or pick another driver from `rflab drivers`"
            )
        if major == 0xFF:
            raise InstrumentError(f"the {self.role} is in its bootloader; switch it off and on with no button held")
        self._firmware = (major, minor)
        lite = (hardware, major, minor) == _LITE_VNA
        self.frequency_range = (50e3, 6.3e9 if lite else 4.4e9 if hardware >= 4 else 3e9)
        return f"{'LiteVNA' if lite else 'NanoVNA V2'},hardware {hardware},firmware {major}.{minor}"

    def set_up(self, bandwidth: float | None) -> None:
        self._repeats = min(max(round(_BANDWIDTH / (bandwidth or _BANDWIDTH)), 1), _MAX_REPEATS)

    def measure(self, parameter: str) -> Array:
        start, stop, points = self._segment
        trace = self._sweep(parameter, round(start), round((stop - start) / (points - 1)), points)
        if parameter == "S21" and self._firmware <= (1, 1):
            # This firmware spoils the first point of a sweep, so take it again as a second point.
            trace[0] = self._sweep(parameter, round(start), 0, 2)[1]
        return trace

    def _read_versions(self) -> bytes:
        """No-ops finish a half-sent command, and a run of indications ends stale replies."""
        reads = b"".join(bytes([_READ_1, _VARIANT + i]) for i in range(5))
        self.link.write_bytes(10 * _NO_OP + 8 * _INDICATE + reads + _INDICATE)
        self.link.read_until(8 * _INDICATION)
        # The run is longer if a stale reply ended in an indication too.
        for _ in range(32):
            if (variant := self.link.read_bytes(1)) != _INDICATION:
                versions = variant + self._read(4)
                self._get_in_step(variant)
                return versions
        raise self.link.garbled(variant)

    def _get_in_step(self, variant: bytes) -> None:
        """The versions may have been an earlier connection's, so ask for a reply that differs each time."""
        self._greetings += 1
        count = 4 + self._greetings % 16
        self.link.write_bytes(_INDICATE + count * bytes([_READ_1, _VARIANT]) + _INDICATE)
        self.link.read_until(_INDICATION + count * variant + _INDICATION)

    def _sweep(self, parameter: str, start: int, step: int, points: int) -> Array:
        self._program(start, step, points)
        # The first record may have been under way before this sweep was set.
        records = self._fetch(1 + points * self._repeats)[1:]
        # The instrument sweeps all the time, so the records begin anywhere.
        records = records[np.argsort(records["index"], kind="stable")]
        if not np.array_equal(records["index"], np.repeat(np.arange(points), self._repeats)):
            raise TransientError(f"the {self.role} skipped or repeated points of its sweep")
        waves = records["waves"].astype(float).view(complex)
        if not waves[:, 0].all():
            raise TransientError(f"the {self.role} has no signal on its reference receiver")
        return np.asarray((waves[:, _WAVE[parameter]] / waves[:, 0]).reshape(points, -1).mean(axis=1))

    def _program(self, start: int, step: int, points: int) -> None:
        """No write is acknowledged, so the registers are read back."""
        writes = struct.pack("<BBQBBQ", _WRITE_8, _START, start, _WRITE_8, _STEP, step)
        writes += struct.pack("<BBHBBH", _WRITE_2, _POINTS, points, _WRITE_2, _REPEATS, self._repeats)
        reads = b"".join(bytes([_READ_4, address]) for address in (_START, _START + 4, _STEP, _STEP + 4, _POINTS))
        self.link.write_bytes(writes + reads + _INDICATE)
        if (reply := self._read(20)) != struct.pack("<QQHH", start, step, points, self._repeats):
            raise self.link.garbled(reply)

    def _fetch(self, count: int) -> Array:
        """Empty the queue, then take this many records."""
        data, first = b"", bytes([_WRITE_1, _FIFO, 0])
        for done in range(0, count, _RECORDS_PER_READ):
            batch = min(count - done, _RECORDS_PER_READ)
            self.link.write_bytes((b"" if done else first) + bytes([_READ_FIFO, _FIFO, batch]) + _INDICATE)
            data += self._read(batch * _RECORD.itemsize, batch * _SECONDS_PER_RECORD)
        # Only of the open firmware is it known how the last byte is made.
        if self._firmware[0] == 1 and not _checksums_hold(data):
            raise self.link.garbled("a record with a wrong checksum")
        return np.frombuffer(data, _RECORD)

    def _read(self, count: int, wait: float = 0.0) -> bytes:
        """Replies have no frame, so each request ends with an indication, which a lost or added byte displaces."""
        reply = self.link.read_bytes(count + 1, wait)
        if not reply.endswith(_INDICATION):
            raise self.link.garbled(reply[-8:])
        return reply[:-1]


def _checksums_hold(data: bytes) -> bool:
    """The rule is that of main2.cpp in nanovna-v2/NanoVNA2-firmware."""
    *columns, sent = np.frombuffer(data, np.uint8).reshape(-1, _RECORD.itemsize).T
    sums: Array = np.full_like(sent, 0x46)
    for column in columns:
        sums = sums ^ (sums << 1 | 1) ^ column
    return np.array_equal(sums, sent)
