"""What somebody else's run may open when it is resumed: an instrument, and nothing that is more than one.

pySerial hands an address with :// to a handler, and its spy:// empties whatever file the address names.
A VISA library is loaded as code. Some devices, such as /dev/watchdog, act on merely being opened.
So the forms that are known to be harmless are listed, and all others need the user's consent.
"""

import os
import re
import sys
from collections.abc import Iterable

from rflab.core.errors import InputError
from rflab.drivers.links.serial_port import serial_device
from rflab.lab.setup.bench_file import BenchFile

#: Such as TCPIP::10.0.0.5::5025::SOCKET, GPIB0::8::INSTR or an alias. PyVISA-py gives the serial forms to pySerial.
_VISA_NAME = re.compile(r"(?!\s*(PRLGX-)?ASRL)[\w .,:%\[\]-]+", re.IGNORECASE)
#: Such as COM3, or socket://10.0.0.5:4001 with no options, which is a TCP connection and no more.
_SERIAL_NAME = re.compile(r"COM\d+|(socket|rfc2217)://[\w.:\[\]-]+", re.IGNORECASE)
#: Such as /dev/ttyUSB0, /dev/cu.usbmodem401 or /dev/pts/4. Not /dev/tty or /dev/tty1, which are the user's console.
_SERIAL_FILE = re.compile(r"/dev/(tty[A-Za-z.][\w.-]*|cu[a.][\w.-]+|rfcomm\d+|pts/\d+)")
_INSTALLED_LIBRARIES = ("@py", "@ivi")


def require_harmless(bench: BenchFile, roles: Iterable[str], own: BenchFile | None) -> None:
    """Refuses what would open more than an instrument, unless the user's `own` bench file has replaced it."""
    for role in roles:
        options = bench.slots[role].options
        replaced = own.connection_of(role) if own else {}
        if "address" not in replaced and options.address and not is_instrument(options.address):
            raise _refusal(bench, role, "address", "could open a file or a handler instead of an instrument")
        if "visa_library" not in replaced and options.visa_library not in _INSTALLED_LIBRARIES:
            raise _refusal(bench, role, "visa_library", "would be loaded as code")


def is_instrument(address: str) -> bool:
    if (device := serial_device(address)) is None:
        return bool(_VISA_NAME.fullmatch(address))
    return bool(_SERIAL_NAME.fullmatch(device)) or _is_serial_file(device)


def _is_serial_file(path: str) -> bool:
    # On Windows, even looking at //host/share signs in to that host.
    if sys.platform == "win32" or not path.startswith("/") or "://" in path or not path.isprintable():
        return False
    real = os.path.realpath(path)
    # An adapter that is not plugged in should be told as that.
    return bool(_SERIAL_FILE.fullmatch(real)) or (real.startswith("/dev/serial/") and not os.path.exists(real))


def _refusal(bench: BenchFile, role: str, key: str, danger: str) -> InputError:
    value = getattr(bench.slots[role].options, key)
    return InputError(
        f"{bench.source} may be somebody else's, and the {key} of its {role!r}, {value!r:.200}, {danger}; "
        f"give your own {key} with --bench FILE, or if you trust this one, add --allow-code (allow_code=True in Python)"
    )
