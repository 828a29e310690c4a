"""Models that share a manual are served, each within its own limits, and a bench file may accept another."""

import re

import pytest
from direct_port import wired_directly
from support import drivers_of, pattern_bench, pattern_plan

from rflab.core.errors import InputError, InstrumentError
from rflab.drivers.scpi import ScpiInstrument
from rflab.simulators.instrument import SIMULATORS
from rflab.simulators.protocols.scpi_bridge import ScpiBridge
from rflab.simulators.world import Drive


def posing_as(driver, model, **options):
    """The driver, connected to its simulator with another model in its identity."""
    instrument, world, port = wired_directly(driver, **options)
    maker, _, *rest = port.simulator.identity.split(",")
    port.simulator.identity = ",".join(["Acme" if model == "Z1" else maker, model, *rest])
    instrument.connect()
    return instrument, world, port


def lacking(simulator, headers):
    respond = simulator.respond
    simulator.respond = lambda message: respond(re.sub(headers, b"ABSENT", message))


@pytest.mark.parametrize("driver", drivers_of(ScpiInstrument))
def test_a_stranger_is_refused_by_name_unless_the_bench_accepts_it(driver):
    for options in ({}, {"accept_identity": "Z2"}):
        with pytest.raises(InstrumentError, match='does not serve.*accept_identity = "Z1"'):
            posing_as(driver, "Z1", **options)
    instrument, _, _ = posing_as(driver, "Z1", accept_identity="z1")
    instrument.make_safe()
    assert ["Z1" in each and "accept_identity" in each for each in instrument.cautions()] == [True]


@pytest.mark.parametrize("driver", drivers_of(ScpiInstrument))
def test_a_model_that_is_served_draws_no_warning_for_being_accepted_too(driver):
    instrument, _, _ = wired_directly(driver, accept_identity="SIMULATED")
    instrument.connect()
    assert instrument.cautions() == []


def test_a_run_keeps_the_warning_and_replays(lab, monkeypatch):
    monkeypatch.setattr(SIMULATORS.get("keysight-ena"), "identity", "Keysight Technologies,E5080B,SIMULATED,A.13")
    bench = pattern_bench(analyser={"driver": "keysight-ena", "accept_identity": "E5080B"})
    run = lab.run(pattern_plan(start=0, stop=30), bench, sim=True)
    assert any("E5080B" in warning for warning in run.warnings) and lab.replay(run).identical


@pytest.mark.parametrize(
    ("driver", "model"),
    [
        *(("keithley-2000", f"MODEL {number}") for number in (2010, 2015, 2016)),
        *(("keysight-34461a", model) for model in ("34410A", "34411A", "34465A")),
    ],
)
def test_sister_meters_read(driver, model):
    meter, _, port = posing_as(driver, model)
    meter.configure(0.1)
    assert meter.read() == pytest.approx(0.05, abs=12e-6) and meter.cautions() == []


@pytest.mark.parametrize(
    ("model", "allowed", "refused"),
    [
        ("MODEL 2400", [(1.05, 21), (0.105, 210)], [(1.1, 5), (0.11, 22), (0.01, 211)]),
        ("MODEL 2401", [(1.05, 21)], [(0.01, 22)]),
        ("MODEL 2410", [(1.05, 21), (0.021, 1100)], [(0.022, 22)]),
        ("MODEL 2420", [(3.15, 21), (-1.05, 63)], [(-1.1, 22), (0.01, 64)]),
        ("MODEL 2425", [(3.15, 21), (1.05, 105)], [(3.2, 5), (0.01, 106)]),
        ("MODEL 2440", [(5.25, 10.5), (1.05, 42)], [(1.1, 11), (0.01, 43)]),
        ("MODEL 2430", [(1.05, 21)], [(1.1, 5), (0.01, 22)]),
    ],
)
def test_each_sourcemeter_has_its_own_limits_and_an_unknown_one_the_least(model, allowed, refused):
    source, _, _ = posing_as("keithley-2400", model, accept_identity="2430")
    unconnected, _, _ = wired_directly("keithley-2400")
    for request in allowed:
        source.check(*request)
        unconnected.check(*request)
    for request in refused:
        with pytest.raises(InputError, match="the instrument"):
            source.check(*request)


@pytest.mark.parametrize(
    ("model", "megahertz"),
    [
        *{"33511B": 20, "33519B": 30, "33522A": 30, "33611A": 80, "33622A": 120}.items(),
        *{"33210A": 10, "33220A": 20, "EDU33212A": 20, "33599X": 10}.items(),
    ],
)
def test_each_waveform_generator_has_its_own_top(model, megahertz):
    generator, _, _ = posing_as("keysight-33500", model, accept_identity="33599X")
    assert generator.frequency_range[1] == megahertz * 1e6


def test_a_33220a_works_without_the_modes_that_it_lacks():
    generator, world, port = posing_as("keysight-33500", "33220A")
    lacking(port.simulator, rb"BPSK|SUM|COMB|COUP|TRAC|LIM|(FREQ|OUTP):MODE")
    generator.set_wave(1e5, 1.5)
    generator.set_output(True)
    assert world.drive == Drive(1e5, 1.5)


@pytest.mark.parametrize("top", [300e3, 500e3, 1e6])
def test_an_e4980al_is_held_to_the_top_that_it_states(top, monkeypatch):
    monkeypatch.setattr(vars(ScpiBridge)["frequency"], "high", top)
    bridge, _, _ = posing_as("keysight-e4980a", "E4980AL")
    bridge.measure(top, 0.1)
    with pytest.raises(InputError, match="above the limit"):
        bridge.check([1.01 * top], [0.1])


def test_an_e36311a_works_without_sense_terminals_and_is_taken_to_be_coarse():
    source, world, port = posing_as("keysight-e36300", "E36311A")
    lacking(port.simulator, rb"PAIR|SENS|DEL|COUP")
    source.feed(0.05, 100)
    assert world.currents["it"] == pytest.approx(0.05, rel=0.005) and source.offsets(0.005) == (0.01, 0.01)


@pytest.mark.parametrize(("options", "cure"), [({"channel": 3}, "channel 1 or 2"), ({"four_wire": True}, "four_wire")])
def test_an_e36311a_refuses_what_it_lacks(options, cure):
    source, _, _ = posing_as("keysight-e36300", "E36311A", **options)
    with pytest.raises(InputError, match=cure):
        source.supply(0.05, 5)


@pytest.mark.parametrize(
    ("driver", "model", "channels"),
    [
        *(("keysight-infiniivision", *each) for each in {"DSO7054B": 4, "MSO6032A": 2, "DSOX1204G": 4}.items()),
        *(("keysight-infiniivision", *each) for each in {"DSO-X 2002A": 2, "EDUX1052A": 2, "Z1": 2}.items()),
        *(("rigol-ds1000z", *each) for each in {"DS1202Z-E": 2, "DS1104Z Plus": 4, "Z1": 2}.items()),
    ],
)
def test_each_oscilloscope_has_its_own_number_of_channels(driver, model, channels):
    assert posing_as(driver, model, accept_identity="Z1")[0].channels == channels
