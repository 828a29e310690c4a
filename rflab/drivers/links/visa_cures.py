"""Why a VISA address would not open, and what to do about it.

The libraries' own words seldom say: PyVISA-py asks for packages that are not enough, or gives a bare status number.
"""

import socket

from rflab.core.errors import InstrumentError, LinkError

_VENDORS_VISA = "install a vendor's VISA, such as NI's or Keysight's, and set visa_library = \"@ivi\""
_NO_PROLOGIX = "a Prologix adapter is not served"
#: What PyVISA-py says when a socket, or a VXI-11 link, was not connected in time. The number is VI_ERROR_TMO.
_NOT_CONNECTED = ("could not connect: -1073807339", "can't connect to server")
#: How it begins when it lacks what a bus needs (pyvisa_py/usb.py, gpib.py and sessions.py).
_LACKS_SUPPORT = ("Please install", "PyUSB does not seem", "gpib_ctypes is installed but", "No class registered")


def library_not_loaded(library: str, error: Exception) -> InstrumentError:
    """The error for a `visa_library` that is not there, or is no VISA. Trying again would not help."""
    if library == "@py":
        return InstrumentError(f"PyVISA-py cannot be loaded ({reason(error)}); install rflab again")
    if library == "@ivi":
        return InstrumentError(
            "no vendor's VISA library was found; install one with as many bits as this Python, such as NI's or "
            'Keysight\'s, or give its path as visa_library. On a LAN, visa_library = "@py" needs none'
        )
    return InstrumentError(
        f"the visa_library cannot be loaded ({reason(error)}); give the full path of a VISA library "
        'with as many bits as this Python, or "@ivi" to have it found'
    )


def not_opened(address: str, library: str, error: Exception, timeout: float) -> InstrumentError:
    """The error for an address that the library could not open."""
    bus = address.upper()
    if library != "@py":
        return LinkError(f"{reason(error)}; see whether the vendor's own program finds it, and under which address")
    if str(error).startswith(_LACKS_SUPPORT):
        return InstrumentError(_what_to_install(bus))
    if bus.startswith("PRLGX"):
        return LinkError(f"{reason(error)}; {_NO_PROLOGIX}")
    if bus.startswith("USB"):
        return LinkError(
            f"{reason(error)}; check the lead and the numbers in the address. PyVISA-py also needs a udev rule on "
            'Linux and the WinUSB driver on Windows; where a vendor\'s VISA is installed, set visa_library = "@ivi"'
        )
    if bus.startswith("TCPIP"):
        return LinkError(_network_trouble(error, timeout))
    return LinkError(reason(error))


def reason(error: BaseException) -> str:
    """The library's own words, on one line."""
    words = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(words.split()).rstrip(".")


def _what_to_install(bus: str) -> str:
    if bus.startswith("USB"):
        return (
            'USB needs PyUSB and libusb: run pip install ".[usb]" in rflab\'s folder. '
            f"Or {_VENDORS_VISA}, which is simpler on Windows"
        )
    if bus.startswith("GPIB"):
        return f"GPIB needs its adapter's driver: {_VENDORS_VISA}; {_NO_PROLOGIX}"
    return f"PyVISA-py cannot open this kind of address; {_VENDORS_VISA}"


def _network_trouble(error: Exception, timeout: float) -> str:
    cause = _first_cause(error)
    switched_on = "and that remote control is switched on there"
    # For a socket, PyVISA-py keeps this one only as the context of a plain Exception.
    if isinstance(cause, socket.gaierror) or isinstance(cause.__context__, socket.gaierror):
        return "the host's name is not known; check its spelling, or give its IP address"
    # VXI-11 does not look whether it is connected, and finds out when it first sends.
    if isinstance(cause, ConnectionRefusedError | BrokenPipeError):
        return f"Connection refused; check the port, {switched_on}"
    if isinstance(cause, TimeoutError) or str(cause) in _NOT_CONNECTED:
        # On Windows, PyVISA-py misses a refusal and waits its time out, so the two cannot be told apart.
        return f"Connection refused, or not answered within {timeout:.3g} s; check the address, {switched_on}"
    return reason(cause)


def _first_cause(error: Exception) -> BaseException:
    """PyVISA-py wraps a failure of HiSLIP or VXI-11 twice, and then calls it "resource not found"."""
    wrapper = error.__context__
    if getattr(error, "abbreviation", "") == "VI_ERROR_RSRC_NFOUND" and wrapper and wrapper.__context__:
        return wrapper.__context__
    return error
