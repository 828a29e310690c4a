"""The file holds no address, host name, path, user name or serial number, and still replays."""

import json
import re
import struct
from pathlib import Path

import pytest
from served_bench import checks_that, served
from support import dead_address

from rflab import InstrumentError
from rflab.drivers import DRIVERS
from rflab.extend import Instrument
from rflab.lab.bench_test.privacy.finding import mask_for
from rflab.lab.setup.bench_file import BenchFile


def contents(found):
    """The file's text, with what it holds as hexadecimal digits written out after it."""
    text = Path(found["file"]).read_text()
    return text.encode() + b"\n".join(bytes.fromhex(digits) for digits in re.findall(r'"hex:(\w*)"', text))


@pytest.mark.parametrize(
    ("driver", "identity", "kept"),
    [
        # The forms of real units, with other serial numbers.
        ("rs-smb", "Rohde&Schwarz,SMB100A,1406.6000k02/987654,3.1.19.15-3.20.390.24", "3.1.19.15-3.20.390.24"),
        ("rs-znb", "Rohde-Schwarz,ZNB8-2Port,1311601042987654,2.90.1.125", "2.90.1.125"),
        ("keysight-mxg", "Agilent Technologies, N5181B, MY53987654, B.01.96", "B.01.96"),
        ("keithley-2400", "KEITHLEY INSTRUMENTS INC.,MODEL 2400,4987654,C30   Mar 17 2006/A02  /K/J", "/A02  /K/J"),
        ("keysight-34401a", "HEWLETT-PACKARD,34401A,0,11-5-2", "11-5-2"),
    ],
)
def test_the_model_and_the_firmware_stay_and_the_serial_number_and_the_address_go(lab, driver, identity, kept):
    with served(it=driver) as bench:
        bench.simulators["it"].identity = identity
        found = bench.test()
    held, address = contents(found), bench.values["instruments"]["it"]["address"]
    written = json.loads(Path(found["file"]).read_text())["instruments"]["it"]["identity"]
    assert identity.split(",")[1].strip() in written and kept in written
    assert [each for each in ("987654", address, "127.0.0.1", "/dev/", str(Path.cwd())) if each.encode() in held] == []
    assert found["ok"] and lab.replay(found["file"]).identical


@pytest.mark.parametrize("serial", ["1", "17", "1000"])
def test_a_short_serial_number_goes_without_spoiling_other_replies(lab, serial):
    with served(it="rs-smb") as bench:
        bench.simulators["it"].identity = f"Rohde&Schwarz,SMB100A,{serial},3.1"
        found = bench.test()
    assert f",{serial},".encode() not in contents(found) and lab.replay(found["file"]).identical


@pytest.mark.parametrize(
    "reply",
    [
        "Acme,Toaster,QZ98765432,1.0",
        "Acme, Inc.,Toaster,QZ98765432,1.0",
        "Acme,Toaster,QZ98765432",
        "Acme,Toaster,QZ9876\u00fe5432,1.0",
        f"Acme,{'Toaster' * 9}\u00fe,QZ98765432,1.0",
        "Acme Toaster S/N 98765432",
    ],
)
def test_an_instrument_that_is_not_recognised_has_its_serial_number_blotted_out_too(lab, reply):
    with served(it="rs-smb") as bench:
        bench.simulators["it"].identity = reply
        found = bench.test()
    held = contents(found)
    assert not found["ok"] and b"Toaster" in held and b"9876" not in held and b"5432" not in held
    assert lab.replay(found["file"]).identical


def test_the_address_of_an_instrument_that_is_absent_is_told_to_the_user_alone():
    port = Path("usb-FTDI_FT232R_USB_UART_A50285BI-if00-port0").resolve()
    with (
        dead_address() as dead,
        served(
            it={"driver": "rs-smb", "address": dead}, table={"driver": "gs232", "address": f"ASRL{port}::INSTR"}
        ) as bench,
    ):
        found = bench.test()
    assert dead in checks_that("failed", found)["says what it is"] and found["failed"] == 2
    held = contents(found)
    assert [
        each for each in (dead.split("::")[2], "127.0.0.1", "A50285BI", port.parent.name) if each.encode() in held
    ] == []


class Talkative(Instrument):
    """A user's own driver, of a kind that rflab does not know, which lets out all that it can."""

    name = "keysight-34461a"

    class Options(Instrument.Options):
        log: str = ""
        peers: list[str] = []
        unit_serial: int = 0

    def identify(self):
        identity = self.link.query("*IDN?")
        self.link.query("SYST:COMM:LAN:HOSTNAME?")
        self.link.write("DUMP?")
        for _ in range(10):
            self.link.read_bytes(5)
        return identity

    def make_safe(self):
        self.link.query("NOTE?")

    def put_back(self):
        raise InstrumentError(f"cannot write {self.options.log}")


def test_nothing_private_comes_through_a_users_own_driver(lab, monkeypatch):
    monkeypatch.setattr("getpass.getuser", lambda: "jdoe")
    monkeypatch.setattr("socket.gethostname", lambda: "shack-pc.example.org")
    serial = "73519046"
    dump = b"\x01\xff" + serial.encode() + b"\x80" + serial.encode("utf-16-le") + struct.pack("<I", int(serial))
    private = ["10.1.2.3", "00:30:d3:12:34:56", "fe80::1ff:fe23:4567", "jdoe", "SHACK-PC", "other.lan", serial]
    replies = {
        b"*IDN?\n": f"Acme,M1,{serial},1.2.3.4\n".encode(),
        b"SYST:COMM:LAN:HOSTNAME?\n": b'"roofmeter"\n',
        b"DUMP?\n": dump.ljust(50, b"\xfe"),
        b"NOTE?\n": f"{' '.join(private)} roofmeter 'C:\\Users\\A Person\\x.sta' /srv/cal data/y.cal\n".encode(),
    }
    options = {"log": "notes/attic.txt", "peers": ["cellar7"], "unit_serial": 445566, "accept_identity": serial}
    with served(jdoe_meter={"driver": f"{__name__}:Talkative"} | options) as bench:
        bench.simulators["jdoe_meter"].respond = replies.get
        found = bench.test()
    held = contents(found)
    private += ["roofmeter", "Person", "srv", "y.cal", "attic", "cellar7", "445566"]
    assert [each for each in private if each.lower().encode() in held.lower()] == []
    assert [
        each for each in (serial.encode("utf-16-le"), struct.pack("<I", int(serial)), b"7351") if each in held
    ] == []
    assert b"Acme,M1,00000000,1.2.3.4" in held and found["passed"] == 4 and lab.replay(found["file"]).identical


def test_a_path_in_an_error_goes(monkeypatch):
    monkeypatch.setattr(
        DRIVERS.get("rs-smb"), "set_frequency", lambda *_: Path("/no/such folder/table.csv").read_text()
    )
    with served(it="rs-smb") as bench:
        held = contents(bench.test())
    assert b"FileNotFoundError" in held and b"such folder" not in held and b"table.csv" not in held


@pytest.mark.parametrize(
    ("address", "quoted"),
    [
        ("TCPIP0::roof-pna.lab.example::hislip0::INSTR", "roof-pna"),
        ("TCPIP::pi::4533::SOCKET", "pi"),
        ("USB0::0x2A8D::0x0101::MY57000123::INSTR", "MY57000123"),
        ("ASRLrfc2217://attic:7000::INSTR", "attic"),
        ("/dev/serial/by-id/usb-FTDI_FT232R_USB_UART_A50285BI-if00-port0", "A50285BI"),
        ("COM17", "COM17"),
        ("my_visa_alias", "my_visa_alias"),
    ],
)
def test_each_form_of_address_goes_whole_and_in_part(address, quoted):
    # Nothing is opened: only the mask is made.
    slots = BenchFile.read({"instruments": {"it": {"driver": "rs-smb", "address": address}}}, "bench").slots
    masked = mask_for(slots, [], []).message(f"cannot reach {quoted}, which is {address} here")
    assert re.fullmatch(r"cannot reach [X0_-]+, which is [X0:/._-]+ here", masked)


def test_a_host_called_after_its_model_or_its_role_costs_the_file_nothing():
    bench = {"instruments": {"analyser": {"driver": "keysight-ena", "address": "TCPIP::e5071c.local::5025::SOCKET"}}}
    bench["instruments"]["turntable"] = {"driver": "rotctld", "address": "TCPIP::turntable::4533::SOCKET"}
    identity = b"Agilent Technologies,E5071C,MY46100000,B.13.30\n"
    mask = mask_for(BenchFile.read(bench, "bench").slots, [(b"*IDN?\n", identity)], [])
    assert mask.data(identity) == b"Agilent Technologies,E5071C,XX00000000,B.13.30\n"
    assert mask.message("the turntable, e5071c.local") == "the turntable, X0000X.XXXXX"
