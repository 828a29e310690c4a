"""Stand-ins for an instrument on each bus that a plain socket does not cover, for the real PyVISA-py to talk to.

Each takes `answer`, which turns one message into its reply, or into b"" for none.
"""

import contextlib
import struct

from pyvisa.constants import InterfaceType, StatusCode
from pyvisa_py.sessions import Session, UnknownAttribute
from support import scripted_server

#: IVI-6.1: "HS", the message's type, a control code, a parameter, and the payload's length.
_HISLIP_HEADER = struct.Struct(">2sBBIQ")
_INITIALIZE, _DATA_END, _MAXIMUM_SIZE = 0, 7, 15
#: The type of the response to each of those, to the two steps of a device clear, and to the second channel's greeting.
_HISLIP_RESPONSE = {0: 1, 7: 7, 8: 9, 15: 16, 17: 18, 19: 23}

#: VXI-11's procedures, and those of its error codes that are used here.
_CREATE_LINK, _WRITE, _READ, _CLEAR = 10, 11, 12, 15
_NO_ERROR, _NOT_SUPPORTED, _TIMED_OUT = 0, 8, 15
_LAST_FRAGMENT, _END_OF_MESSAGE = 2**31, 4


def port_of(address):
    return address.split("::")[2]


def as_hislip(address):
    return f"TCPIP::127.0.0.1::hislip0,{port_of(address)}::INSTR"


def as_vxi11(address):
    """With a port after the host, PyVISA-py asks no port mapper."""
    return f"TCPIP::127.0.0.1,{port_of(address)}::INSTR"


@contextlib.contextmanager
def hislip_server(answer, prefers_overlap=False):
    def serve(connection):
        incoming = connection.makefile("rb")
        while header := incoming.read(_HISLIP_HEADER.size):
            _, kind, _, message_id, length = _HISLIP_HEADER.unpack(header)
            payload = incoming.read(length)
            control, parameter, reply = 0, 0, b""
            if kind == _INITIALIZE:
                control = int(prefers_overlap)
            elif kind == _MAXIMUM_SIZE:
                reply = payload
            elif kind == _DATA_END:
                parameter, reply = message_id, answer(payload)
                if not reply:
                    continue
            connection.sendall(
                _HISLIP_HEADER.pack(b"HS", _HISLIP_RESPONSE[kind], control, parameter, len(reply)) + reply
            )

    with scripted_server(serve) as address:
        yield as_hislip(address)


@contextlib.contextmanager
def vxi11_server(answer, clears=True):
    """A lax instrument: a reply waits until it is read or cleared, even from one connection to the next."""
    unread = []

    def call(procedure, arguments):
        if procedure == _CREATE_LINK:
            link, abort_port, largest_write = 1, 0, 4096
            return struct.pack(">4I", _NO_ERROR, link, abort_port, largest_write)
        if procedure == _WRITE:
            (length,) = struct.unpack_from(">I", arguments, 16)
            if reply := answer(arguments[20 : 20 + length]):
                unread.append(reply)
            return struct.pack(">2I", _NO_ERROR, length)
        if procedure == _READ:
            error, reply = (_NO_ERROR, unread.pop(0)) if unread else (_TIMED_OUT, b"")
            return struct.pack(">3I", error, _END_OF_MESSAGE, len(reply)) + reply + bytes(-len(reply) % 4)
        if procedure == _CLEAR:
            if not clears:
                return struct.pack(">I", _NOT_SUPPORTED)
            unread.clear()
        return struct.pack(">I", _NO_ERROR)

    def serve(connection):
        incoming = connection.makefile("rb")
        while mark := incoming.read(4):
            request = incoming.read(int.from_bytes(mark) - _LAST_FRAGMENT)
            # RFC 5531: a call without credentials has ten words before its arguments, and an accepted reply six.
            number, *_, procedure = struct.unpack_from(">6I", request)
            reply = struct.pack(">6I", number, 1, 0, 0, 0, 0) + call(procedure, request[40:])
            connection.sendall(struct.pack(">I", _LAST_FRAGMENT + len(reply)) + reply)

    with scripted_server(serve) as address:
        yield as_vxi11(address)


def plug_in_usb(monkeypatch, answer):
    """Takes the place of PyVISA-py's USB session, so that no real bus is touched. Gives the address.

    Like that session it has no device clear and ignores the termination character.
    Like a Rigol DS1000Z, it answers each request from the start of its reply.
    """

    class UsbSession(Session):
        session_type = (InterfaceType.usb, "INSTR")
        reply = b""

        def write(self, data):
            self.reply = answer(data)
            return len(data), StatusCode.success

        def read(self, count):
            return self.reply[:count], StatusCode.success

        def close(self):
            return StatusCode.success

        def _get_attribute(self, attribute):
            raise UnknownAttribute(attribute)

        def _set_attribute(self, attribute, value):
            return StatusCode.success

    monkeypatch.setitem(Session._session_classes, UsbSession.session_type, UsbSession)
    return "USB::0x1AB1::0x04CE::NONE::INSTR"
