"""VXI-11, HiSLIP, USB and serial ports: what a link does on each, and whether its first error names the cure."""

import ctypes.util
import errno
import json
import select
import socket
import subprocess
import sys

import pytest
import serial
from buses import as_hislip, as_vxi11, hislip_server, plug_in_usb, vxi11_server
from platforms import posix_only
from pyvisa.ctwrapper import IVIVisaLibrary
from pyvisa_py.sessions import Session
from support import dead_address, write_toml

from rflab.core.errors import InputError, InstrumentError, LinkError, TransientError
from rflab.drivers.links.link import Link
from rflab.drivers.links.recording import Recorder
from rflab.drivers.links.replay import Player
from rflab.drivers.links.serial_port import SerialPort, serial_device
from rflab.drivers.links.visa import VisaPort


def opened(address, timeout=5.0, library="@py", tape=None):
    device = serial_device(address)
    port = SerialPort(device, 9600, "8N1") if device else VisaPort(address, library)
    link = Link("meter", address, port, tape or Recorder(), timeout)
    link.open()
    return link


def echo(message):
    return message


def meter_bench(address, **keys):
    return write_toml(
        "bench.toml", {"instruments": {"meter": {"driver": "keysight-34461a", "address": address} | keys}}
    )


@pytest.mark.parametrize(("clears", "first_reply"), [(True, "new"), (False, "old")])
def test_a_link_knows_whether_an_old_reply_may_still_come_and_so_does_its_replay(clears, first_reply):
    tape = Recorder()
    with vxi11_server(echo, clears) as address:
        link = opened(address, tape=tape)
        link.write("old")
        link.open()
        assert (link.query("new"), link.may_be_out_of_step) == (first_reply, not clears)
        link.close()
    assert opened(address, tape=Player([tape.cut()])).may_be_out_of_step == (not clears)


def test_a_block_on_usb_is_asked_for_once(monkeypatch):
    link = opened(plug_in_usb(monkeypatch, lambda message: b"#15ab\ncd\n"))
    link.write("DATA?")
    parts = [link.read_bytes(2), link.read_bytes(1), link.read_bytes(5), link.read_until(b"\n")]
    assert parts == [b"#1", b"5", b"ab\ncd", b"\n"] and link.may_be_out_of_step


def test_the_rest_of_a_message_on_usb_never_answers_the_next_query(monkeypatch):
    link = opened(plug_in_usb(monkeypatch, lambda message: message + b"padding\n"))
    assert [link.query("first"), link.query("second")] == ["first", "second"]


def test_a_block_that_ends_early_on_hislip_times_out():
    with hislip_server(lambda message: b"#15ab") as address:
        link = opened(address)
        link.write("DATA?")
        assert link.read_bytes(3) == b"#15"
        link.timeout = 0.1
        with pytest.raises(LinkError, match="no reply within 0.1 s"):
            link.read_bytes(5)


def test_an_instrument_that_prefers_overlapped_mode_does_not_spoil_json(cli):
    with hislip_server(lambda message: b"Some,other,0,1\n", prefers_overlap=True) as address:
        done = cli("bench", "check", meter_bench(address), "--json")
    assert "says it is Some other" in done.json["instruments"]["meter"]["error"]


@pytest.mark.parametrize("protocol", [str, as_vxi11, as_hislip], ids=["socket", "VXI-11", "HiSLIP"])
def test_a_closed_port_is_called_refused(protocol):
    with dead_address() as address, pytest.raises(LinkError, match="Connection refused.*remote control"):
        opened(protocol(address), timeout=0.3)


@pytest.mark.parametrize("protocol", [str, as_vxi11], ids=["socket", "VXI-11"])
def test_a_refusal_that_goes_unseen_as_on_windows_is_still_named(protocol, monkeypatch):
    # Windows reports a failed connection only in select's third set, which PyVISA-py does not watch.
    monkeypatch.setattr(select, "select", lambda *_: ([], [], []))
    with dead_address() as address, pytest.raises(LinkError, match="refused, or not answered within 0.05 s; check"):
        opened(protocol(address), timeout=0.05)


@pytest.mark.parametrize("protocol", [str, as_hislip], ids=["socket", "HiSLIP"])
def test_an_unknown_host_is_named(protocol, monkeypatch):
    def unknown(*_):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket.socket, "connect", unknown)
    monkeypatch.setattr(socket.socket, "connect_ex", unknown)
    with dead_address() as address, pytest.raises(LinkError, match="host's name is not known; check its spelling"):
        opened(protocol(address))


def test_a_bus_that_lacks_its_software_says_what_to_install():
    """In a process of its own, where PyVISA-py finds no bus's software, whatever this computer has."""
    addresses = {"usb": "USB::0x2A8D::0x1301::NONE::INSTR", "gpib": "GPIB::22", "vxi": "VXI::1::INSTR"}
    instruments = {role: {"driver": "keysight-34461a", "address": address} for role, address in addresses.items()}
    hidden = "import sys; sys.modules.update(usb=None, gpib=None, gpib_ctypes=None)"
    command = [sys.executable, "-c", f"{hidden}; from rflab.cli import main; main()", "bench", "check", "--json"]
    done = subprocess.run([*command, write_toml("b.toml", {"instruments": instruments})], capture_output=True)
    errors = {role: found["error"] for role, found in json.loads(done.stdout)["instruments"].items()}
    assert done.returncode == 3 and all('visa_library = "@ivi"' in error for error in errors.values())
    assert 'pip install ".[usb]"' in errors["usb"] and "Prologix adapter is not served" in errors["gpib"]


def test_a_usb_instrument_that_is_not_found_points_to_its_driver(monkeypatch):
    def absent(session):
        raise ValueError("No device found.")

    address = plug_in_usb(monkeypatch, echo)
    monkeypatch.setattr(Session, "after_parsing", absent)
    with pytest.raises(LinkError, match="No device found; check the lead.*udev rule.*WinUSB.*@ivi"):
        opened(address)


def test_an_alias_points_to_the_vendors_library():
    with pytest.raises(InputError, match='if it is an alias .* visa_library = "@ivi"'):
        opened("MyMeter")


def test_a_vendors_library_that_is_absent_is_no_passing_fault(monkeypatch):
    monkeypatch.setattr(IVIVisaLibrary, "get_library_paths", lambda: ())
    with dead_address() as address, pytest.raises(InstrumentError, match="no vendor's VISA .* install one") as caught:
        opened(address, library="@ivi")
    assert not isinstance(caught.value, TransientError)


def test_a_bench_file_may_give_the_librarys_path(cli, tmp_path):
    with dead_address() as address:
        done = cli("bench", "check", meter_bench(address, visa_library=str(tmp_path / "visa64.dll")))
    assert done.status == 3 and "visa64.dll" in done.out and "give the full path of a VISA library" in done.out


def test_a_library_that_is_no_visa_is_refused():
    other = ctypes.util.find_library("m") or "kernel32.dll"
    with dead_address() as address, pytest.raises(InstrumentError, match="cannot be loaded .*viOpen"):
        opened(address, library=other)


@pytest.mark.parametrize("address", ["COM10", "ASRL10::INSTR", "ASRLCOM10", r"\\.\COM10", r"ASRL\\.\COM10::INSTR"])
def test_each_name_of_a_windows_port_is_that_port(address):
    assert serial_device(address) == "COM10"


@pytest.mark.parametrize(
    ("error", "cure"),
    [
        # As pyserial's serialposix.py and serialwin32.py raise them.
        ((errno.EACCES, "could not open port /dev/ttyUSB0: [Errno 13] Permission denied"), "group"),
        ((errno.EBUSY, "could not open port /dev/ttyUSB0: [Errno 16] Device or resource busy"), "another program"),
        (("could not open port 'COM3': PermissionError(13, 'Access is denied.', None, 5)",), "another program"),
        (("could not open port 'COM3': FileNotFoundError(2, 'Not found.', None, 2)",), "no such port"),
    ],
)
def test_a_serial_port_that_will_not_open_names_the_cure(error, cure, monkeypatch):
    def refuse(*_, **__):
        raise serial.SerialException(*error)

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(LinkError, match=cure):
        opened("COM3")


@posix_only
def test_a_path_that_is_no_serial_port_is_told_from_one_that_is_absent(tmp_path):
    with pytest.raises(LinkError, match="there is no such port"):
        opened(str(tmp_path / "port"))
    (tmp_path / "port").touch()
    with pytest.raises(LinkError, match="this is no serial port"):
        opened(str(tmp_path / "port"))
