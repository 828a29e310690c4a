"""The NanoVNAs that have a binary protocol.

The source is main2.cpp of nanovna-v2/NanoVNA2-firmware. The LiteVNA's firmware is closed; its author lists its
registers in NanoVNA-Saver's issue 768.
"""

import struct

import numpy as np

from rflab.core import units
from rflab.core.arrays import Array
from rflab.core.errors import InstrumentError, LinkError, TransientError
from rflab.drivers.analysers.fixed_level import FixedLevelAnalyser

_NO_OP, _INDICATE, _INDICATION = b"\x00", b"\x0d", b"2"
_READ_1, _READ_4, _READ_FIFO, _WRITE_1, _WRITE_2, _WRITE_8 = 0x10, 0x12, 0x18, 0x20, 0x21, 0x23
_START, _STEP, _POINTS, _REPEATS, _MODE = 0x00, 0x10, 0x20, 0x22, 0x26
_FIFO, _AVERAGING, _CHANNELS, _VARIANT = 0x30, 0x40, 0x44, 0xF0
_SEND_UNCORRECTED, _LEAVE_USB_MODE, _BOTH_CHANNELS = 0, 2, 0
_V2, _PROTOCOL = 2, 1
#: Up to this version, the firmware spoils a sweep's first point. It may also have only 64 registers, whose addresses
#: wrap round: the variant is then whatever was last written to the queue's register.
_LAST_EARLY_FIRMWARE = (1, 1)
#: The first numbers of the open firmware and of the LiteVNA's.
_OPEN_FIRMWARE, _LITE_FIRMWARE = 1, 2
#: From this frequency, the open firmware rounds down to steps of up to this size.
_COARSE_FROM, _COARSE_STEP = 140e6, 12.5e3
#: A value that does not fit is sent as the nearest that does.
_FULL_SCALE = 2**31 - 1
_RECORD = np.dtype([("waves", "<i4", 6), ("index", "<u2"), ("rest", "V6")])
_WAVE = {"S11": 1, "S21": 2}
_RECORDS_PER_READ, _SECONDS_PER_RECORD = 100, 0.035
#: About that of one record. A narrower bandwidth is made by averaging sweeps.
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
    _repeats = _own_averaging = 1
    _in_usb_mode = False
    _greetings = 0

    def identify(self) -> str:
        try:
            variant, protocol, hardware, major, minor = self._read_versions()
        except LinkError as error:
            raise LinkError(f"{error}; if it is a NanoVNA, -H, -H4 or -F, use the driver 'nanovna'") from error
        # Other programs empty the queue by writing 0.
        if variant == 0 and major == _OPEN_FIRMWARE and (major, minor) <= _LAST_EARLY_FIRMWARE:
            variant = _V2
        kind = f"variant {variant} with protocol {protocol}"
        if (variant, protocol) != (_V2, _PROTOCOL) and not self._is_vouched_for(kind):
            raise InstrumentError(
                f"the {self.role} says it is {kind}, which the driver '{self.name}' does not serve; check the "
                "address, pick another driver from `rflab drivers`, or name a close sibling in accept_identity"
            )
        if major == 0xFF:
            raise InstrumentError(f"the {self.role} is in its bootloader; switch it off and on with no button held")
        self._firmware = (major, minor)
        lite = (hardware, major, minor) == _LITE_VNA
        self.frequency_range = (50e3, 6.3e9 if lite else 4.4e9 if hardware >= 4 else 3e9)
        return f"{'LiteVNA' if lite else 'NanoVNA V2'},hardware {hardware},firmware {major}.{minor}"

    def cautions(self) -> list[str]:
        coarse = np.unique([frequency for frequency in self._checked if frequency >= _COARSE_FROM])
        if self._firmware[0] != _OPEN_FIRMWARE or not np.any(np.diff(coarse) < _COARSE_STEP):
            return []
        return [
            f"from {units.show(_COARSE_FROM, 'Hz')} the {self.role} tunes in steps of up to "
            f"{units.show(_COARSE_STEP, 'Hz')}, so the plan's closer frequencies may be measured at the same one"
        ]

    def set_up(self, bandwidth: float | None) -> None:
        self._repeats = min(max(round(_BANDWIDTH / (bandwidth or _BANDWIDTH)), 1), _MAX_REPEATS)
        self._in_usb_mode = True
        # Another program may have asked a LiteVNA for calibrated data, or for one channel.
        self._write_register(_MODE, _SEND_UNCORRECTED)
        if self._firmware[0] == _LITE_FIRMWARE:
            self._write_register(_CHANNELS, _BOTH_CHANNELS)
        self._own_averaging = 1
        if self._firmware > _LAST_EARLY_FIRMWARE:
            self.link.write_bytes(bytes([_READ_1, _AVERAGING]) + _INDICATE)
            self._own_averaging = max(self._read(1)[0], 1)

    def put_back(self) -> None:
        """Frees its screen and buttons, and it takes up its own sweep again."""
        if self._in_usb_mode:
            self._write_register(_MODE, _LEAVE_USB_MODE)
            self._in_usb_mode = False

    def measure(self, parameter: str) -> Array:
        start, stop, points = self._segment
        trace = self._sweep(parameter, round(start), round((stop - start) / (points - 1)), points)
        if parameter == "S21" and self._firmware <= _LAST_EARLY_FIRMWARE:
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
        counts = records["waves"].reshape(-1, 3, 2)[:, _WAVE[parameter]]
        if np.abs(counts.astype(float)).max() >= _FULL_SCALE:
            raise InstrumentError(
                f"the {self.role} is overloaded: it cannot send an {parameter} beyond about +6 dB; "
                "fit an attenuator after the device"
            )
        waves = records["waves"].astype(float).view(complex)
        if not waves[:, 0].all():
            raise TransientError(f"the {self.role} has no signal on its reference receiver")
        return np.asarray((waves[:, _WAVE[parameter]] / waves[:, 0]).reshape(points, -1).mean(axis=1))

    def _write_register(self, address: int, value: int) -> None:
        self.link.write_bytes(bytes([_WRITE_1, address, value]) + _INDICATE)
        self._read(0)

    def _program(self, start: int, step: int, points: int) -> None:
        """No write is acknowledged, so the registers are read back."""
        writes = struct.pack("<BBQBBQ", _WRITE_8, _START, start, _WRITE_8, _STEP, step)
        # One record for each frequency, since a LiteVNA takes no other number.
        writes += struct.pack("<BBHBBH", _WRITE_2, _POINTS, points, _WRITE_2, _REPEATS, 1)
        reads = b"".join(bytes([_READ_4, address]) for address in (_START, _START + 4, _STEP, _STEP + 4, _POINTS))
        self.link.write_bytes(writes + reads + _INDICATE)
        if (reply := self._read(20)) != struct.pack("<QQHH", start, step, points, 1):
            raise self.link.garbled(reply)

    def _fetch(self, count: int) -> Array:
        """Empty the queue, then take this many records."""
        # Any value empties it. This one keeps the variant right on early firmware.
        data, first = b"", bytes([_WRITE_1, _FIFO, _V2])
        # Fewer at a time if each takes longer, so that a signal or a dead link is noticed as soon.
        per_read = max(_RECORDS_PER_READ // self._own_averaging, 1)
        for done in range(0, count, per_read):
            batch = min(count - done, per_read)
            self.link.write_bytes((b"" if done else first) + bytes([_READ_FIFO, _FIFO, batch]) + _INDICATE)
            data += self._read(batch * _RECORD.itemsize, batch * _SECONDS_PER_RECORD * self._own_averaging)
        # Of other firmware it is not known how the last byte is made.
        if self._firmware[0] in (_OPEN_FIRMWARE, _LITE_FIRMWARE) and not _checksums_hold(data):
            raise self.link.garbled("a record with a wrong checksum")
        return np.frombuffer(data, _RECORD)

    def _read(self, count: int, wait: float = 0.0) -> bytes:
        """Replies have no frame, so each request ends with an indication, which a lost or added byte displaces."""
        reply = self.link.read_bytes(count + 1, wait)
        if not reply.endswith(_INDICATION):
            raise self.link.garbled(reply[-8:])
        return reply[:-1]


def _checksums_hold(data: bytes) -> bool:
    """The rule is that of main2.cpp in nanovna-v2/NanoVNA2-firmware, and of jcziviani/litevnaserver."""
    *columns, sent = np.frombuffer(data, np.uint8).reshape(-1, _RECORD.itemsize).T
    sums: Array = np.full_like(sent, 0x46)
    for column in columns:
        sums = sums ^ (sums << 1 | 1) ^ column
    return np.array_equal(sums, sent)
