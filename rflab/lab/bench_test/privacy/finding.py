"""What is private here: from the bench file, from the instruments' replies, and from this computer."""

import contextlib
import getpass
import re
import socket
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

from rflab.lab.bench_test.checks import BY_INTERFACE
from rflab.lab.bench_test.privacy.masking import Mask, Span
from rflab.lab.setup.bench_file import Slot

#: "Acme,M1" or "Acme, Inc.,M1"
_MAKER_AND_MODEL = rb"(?m)^(?P<what>[^,\n]*(?:, ?(?i:inc|ltd|llc)\.?)?+,[^,\n]*)"
#: IEEE 488.2's reply to *IDN? is "maker,model,serial number,firmware". Where there are more commas than that,
#: nobody can tell whose they are, so all that lies between the second and the last counts as the serial number.
_IDENTITY = re.compile(_MAKER_AND_MODEL + rb",(?P<serial>[^\n]*),(?P<firmware>[^,\r\n]*)")
_SHORT_IDENTITY = re.compile(_MAKER_AND_MODEL + rb",(?P<serial>[^,\r\n]*)(?P<firmware>)\r?$")
#: An identity that comes unasked or out of step begins with a maker's name.
_MAKER = re.compile(rb"[A-Za-z][A-Za-z &._-]{2,},")
#: "S/N 1234", "SN:1234", "Serial number = 1234"
_LABELLED = re.compile(rb"(?i)\b(?:s/?n|serial(?:[ _]?(?:no|num|number))?|uid)\b[ \t.:=#]*([\w./-]*\d[\w/-]*)")
#: A query whose whole answer is private, such as SYST:SER? or SYST:COMM:LAN:HOSTNAME?
_PRYING = re.compile(rb"(?i)\b(?:sn|ser|serial\w*|sern\w*|snum\w*|uid|host\w*|hnam\w*|dom|domain|mac|user\w*)\b\??\s*$")
#: An option of the user's own whose number is private.
_PRIVATE_KEY = re.compile(r"(?i)(?:^|_)(?:sn|serial|address|host|user|uid|pin|password)(?:_|$)")
#: The words of an address that every such address has.
_OF_ANY_ADDRESS = re.compile(
    r"(?i)(?:tcpip|usb|gpib|vxi|pxi|inst|hislip|if|port)\d*|asrl|instr|socket|raw|rfc2217|0x\w+|\d{1,5}|dev|serial|by-\w+"
)
#: A host or a user may be called so, but the word alone gives nobody away, and replies and roles are full of them.
_EVERYDAY_WORDS = "scope meter source tilt rotator polariser table error data scan info version ok on off idle"


def serial_places(sent: bytes, reply: bytes) -> list[Span]:
    """Where this reply holds a serial number. Only so can a short one be found: "1" is in many replies."""
    places = [found.span("serial") for found in _identities(sent, reply)]
    return places + [found.span(1) for found in _LABELLED.finditer(reply)]


def private_options(slot: Slot) -> dict[str, Any]:
    """Of the options that a user's own driver adds, any free text may be a host, a path or a name."""
    kind = type(slot.options)
    ours = next(base for base in kind.__mro__ if base.__module__.startswith("rflab."))
    found = {}
    for key, value in slot.options.model_dump(mode="json").items():
        field = kind.model_fields.get(key)
        if key in getattr(ours, "model_fields", {}) or key in slot.driver.parts or field is None:
            continue
        is_free_text = any(_texts(value)) and value != field.default and value not in get_args(field.annotation)
        if is_free_text or (_PRIVATE_KEY.search(key) and type(value) is int):
            found[key] = value
    return found


def mask_for(slots: Mapping[str, Slot], dialogue: Iterable[tuple[bytes, bytes]], paths: Iterable[str]) -> Mask:
    """`dialogue` has each reply, after what was sent for it."""
    names, serials, firmware = {*paths, *_of_this_computer()}, set[str](), set[str]()
    public = {*_EVERYDAY_WORDS.split(), *(word for kind in BY_INTERFACE for word in _words(kind.kind))}
    for sent, reply in dialogue:
        for start, end in serial_places(sent, reply):
            serial = reply[start:end].decode("latin-1").strip(" \"'")
            # Rohde & Schwarz put the part number first: 1406.6000k02/101623.
            serials |= {serial, *re.findall(r"[\w.-]+", serial, re.ASCII)}
        for found in _identities(sent, reply):
            firmware.add(found["firmware"].decode("latin-1").strip())
            public |= _words(found["what"].decode("latin-1"))
        if _PRYING.search(sent):
            lines = {line.strip(" \t\"'") for line in reply.decode("latin-1").splitlines()}
            serials |= lines - {sent.decode("latin-1").strip(), "ch>"}
    for slot in slots.values():
        names |= _of_an_address(slot.options.address or "")
        names |= {slot.options.visa_library} - {"@py", "@ivi"}
        for value in private_options(slot).values():
            names |= {str(value)} if type(value) is int else set(_texts(value))
        if ":" not in slot.driver_name:
            public |= _words(slot.driver_name)
    # A host is often called after its instrument's model, which is what the file is about.
    return Mask({name for name in names if name.lower() not in public}, serials, firmware)


def _identities(sent: bytes, reply: bytes) -> list[re.Match[bytes]]:
    if b"*IDN?" in sent.upper():
        return [*_IDENTITY.finditer(reply), *_SHORT_IDENTITY.finditer(reply)]
    # A list of options can look like an identity, and the driver needs it.
    if b"*OPT?" in sent.upper():
        return []
    return [found for found in _IDENTITY.finditer(reply) if _MAKER.match(found[0])]


def _of_an_address(address: str) -> set[str]:
    """The whole, and what an error might quote of it: the host, the device's path or a USB serial number."""
    fields = set(re.split(r"::|[\[\]]", re.sub(r"(?i)^ASRL", "", address)))
    words = {word for field in fields for word in re.findall(r"[\w.-]+", field)}
    hosts = {word.partition(".")[0] for word in words}
    # As in /dev/serial/by-id/usb-FTDI_FT232R_USB_UART_A50285BI-if00-port0
    serials = {part for word in words for part in re.findall(r"(?<=_)[A-Za-z0-9]{6,}(?=-if)", word)}
    return {each for each in {address, *fields, *words, *hosts, *serials} if not _OF_ANY_ADDRESS.fullmatch(each)}


def _of_this_computer() -> set[str]:
    names = {socket.gethostname(), socket.gethostname().partition(".")[0]}
    # Each can fail, for a user with no entry in the system's list or a folder that is gone.
    for look_up in (getpass.getuser, Path.home, Path.cwd, lambda: Path.home().name):
        with contextlib.suppress(KeyError, OSError, RuntimeError, ImportError):
            names.add(str(look_up()))
    return names


def _words(text: str) -> set[str]:
    return {*re.findall(r"[a-z0-9]+", text.lower()), *re.findall(r"[a-z0-9-]+", text.lower())}


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts(each)
