import numpy as np
import pytest
import pyvisa
from support import rig


@pytest.fixture
def pna():
    """Plain PyVISA on the simulator, as another program would use it."""
    with rig(analyser="keysight-pna") as bench:
        manager = pyvisa.ResourceManager("@py")
        with manager.open_resource(bench.addresses["analyser"], read_termination="\n", write_termination="\n") as visa:
            yield visa


def test_takes_long_short_and_compound_commands(pna):
    pna.write("sense:frequency:start 150 MHz;STOP 2.5e8;:SENS1:SWE:POIN 3")
    assert [float(v) for v in pna.query("SENS:FREQ:STAR?;STOP?;:SENS:SWE:POIN?").split(";")] == [150e6, 250e6, 3]
    assert pna.query("SYST:ERR?").startswith("+0")


@pytest.mark.parametrize(
    ("command", "code"),
    [("SENS:FREQU:STAR 1e8", -113), ("SOUR:POW 50", -222), ("SOUR:POW", -109), ("SOUR:POW x", -104), ("NOPE?", -113)],
)
def test_a_bad_command_lands_in_the_error_queue_and_changes_nothing(pna, command, code):
    pna.write(command)
    assert int(pna.query("SYST:ERR?").split(",")[0]) == code
    assert float(pna.query("SOUR:POW?")) == -5 and pna.query("SYST:ERR?").startswith("+0")


def test_every_data_format_holds_the_same_trace(pna):
    assert pna.query("SENS:SWE:POIN 5;MODE SING;:CALC:PAR:SEL 'CH1_S11_1';*OPC?") == "1"
    text = pna.query_ascii_values("CALC:DATA? SDATA")
    for form, kind, big in (("REAL,64;:FORM:BORD NORM", "d", True), ("REAL,32;:FORM:BORD SWAP", "f", False)):
        pna.write(f"FORM {form}")
        assert np.allclose(pna.query_binary_values("CALC:DATA? SDATA", kind, big), text, rtol=1e-6)
