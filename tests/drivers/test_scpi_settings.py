"""What another program left on a SCPI instrument: it is set right, or refused, and afterwards put back."""

import copy

import numpy as np
import pytest
from analysers import FLAWLESS, analyser_rig
from direct_port import wired_directly
from support import drivers_of, example

from rflab.core.errors import InstrumentError, TransientError
from rflab.drivers.analysers.scpi_analyser import ScpiAnalyser
from rflab.drivers.interfaces import Bridge, DcSource, FunctionGenerator, Generator, Oscilloscope, Trigger, Voltmeter
from rflab.drivers.scpi import ScpiInstrument
from rflab.simulators.world import Carrier, Drive

ANALYSERS = drivers_of(ScpiAnalyser)
BAND = [175e6, 200e6]

#: For each driver: attributes of its simulator that a run changes, and that must come back.
_SWEEP = "correction averaging trigger start stop points bandwidth byte_order"
_METER = "trigger triggers samples"
_BRIDGE = "function aperture averages deviation trigger_source delay continuous data_format load_applied spot_applied"
_SCOPE = "channels unit coupling inverted limited acquisition time_mode trigger_mode trigger_source slope position"
PUT_BACK = {
    "keysight-pna": f"{_SWEEP} mode bits",
    "keysight-ena": f"{_SWEEP} point_trigger parameter data_format",
    "copper-mountain": f"{_SWEEP} point_trigger parameter data_format",
    "rs-znb": f"{_SWEEP} sweeps bits",
    "rs-smb": "unit frequency_offset multiplier offset power",
    "keysight-mxg": "unit frequency_offset multiplier relative_frequency offset power",
    "keysight-33500": "unit load polarity gating",
    "keithley-2400": "arm arm_count trigger count delay averaging autozero data_format register_format elements",
    "keysight-e36300": "",
    "keysight-34461a": f"{_METER} data_format",
    "keysight-34401a": f"{_METER} remote",
    "keithley-2000": f"{_METER} data_format continuous unit",
    "keysight-e4980a": f"{_BRIDGE} open_applied short_applied",
    "hp-4284a": f"{_BRIDGE} open_applied short_applied",
    "keysight-infiniivision": f"{_SCOPE} free_running memory_mode high_rejected edge_filter reference duration sweep",
    "rigol-ds1000z": f"{_SCOPE} free_running noise_rejected trigger_coupling time_scale fine sweep",
}


def use(instrument, world):
    """As a run does: connect, work, and make safe."""
    instrument.connect()
    instrument.make_safe()
    if isinstance(instrument, ScpiAnalyser):
        instrument.configure(BAND, -20, 1000, raw=True)
        instrument.select("S21")
    elif isinstance(instrument, Generator):
        instrument.emit(2e8, -10)
    elif isinstance(instrument, FunctionGenerator):
        instrument.set_wave(1e5, 1.5)
        instrument.set_output(True)
    elif isinstance(instrument, DcSource):
        instrument.supply(0.01, 5)
    elif isinstance(instrument, Voltmeter):
        instrument.configure(0.1)
    elif isinstance(instrument, Bridge):
        instrument.configure(corrected=True)
    elif isinstance(instrument, Oscilloscope):
        world.set_drive(Drive(1e5, 0.5))
        instrument.capture({1: 1, 2: 1}, 4e-5, Trigger(1, 0.1))
        world.set_drive(None)
    instrument.make_safe()


def state(simulator, names):
    values = {name: copy.deepcopy(getattr(simulator, name)) for name in names.split()}
    for name, value in values.items():
        # Channel 2 of an analyser is left on hold.
        numbers = (1,) if name == "mode" else (1, 2)
        values[name] = [value[number] for number in numbers] if isinstance(value, dict) else value
    return values


def test_every_scpi_driver_is_listed():
    assert sorted(PUT_BACK) == sorted(drivers_of(ScpiInstrument))


@pytest.mark.parametrize("driver", PUT_BACK)
@pytest.mark.parametrize("history", ["fresh", "used", "used, and retried", "used, and restarted"])
def test_settings_come_back_as_they_were_found_and_no_output_with_them(driver, history):
    instrument, world, port = wired_directly(driver, left_over=history != "fresh")
    simulator = port.simulator
    found = state(simulator, PUT_BACK[driver])
    use(instrument, world)
    assert state(simulator, PUT_BACK[driver]) != found or history == "fresh" or not found
    if history == "used, and restarted":
        simulator.power_cycle()
    if "," in history:
        instrument.disconnect()
        use(instrument, world)
    instrument.put_back()
    assert state(simulator, PUT_BACK[driver]) == found
    assert not simulator.errors and not getattr(simulator, "output", False) and not getattr(simulator, "bias", False)
    assert world.carrier is None and world.drive is None and not any(world.currents.values())


@pytest.mark.parametrize("driver", PUT_BACK)
def test_an_instrument_that_was_only_made_safe_has_nothing_to_put_back(driver):
    instrument, _, port = wired_directly(driver, left_over=True)
    instrument.connect()
    instrument.make_safe()
    instrument.disconnect()
    sent = len(port.sent)
    instrument.put_back()
    assert len(port.sent) == sent


def test_a_setting_that_is_refused_does_not_keep_the_others_from_coming_back():
    analyser, world, port = wired_directly("keysight-ena", left_over=True)
    use(analyser, world)
    respond = port.simulator.respond
    port.simulator.respond = lambda message: respond(message.replace(b"AVER 1", b"AVER MAYBE"))
    with pytest.raises(InstrumentError, match="-224"):
        analyser.put_back()
    assert port.simulator.correction and port.simulator.trigger == "EXT"


@pytest.mark.parametrize("driver", drivers_of(Generator))
@pytest.mark.parametrize(("found", "left"), [(15, -10), (-40, -40)])
def test_whoever_switches_a_generator_on_next_gets_no_more_than_the_run_used(driver, found, left):
    generator, world, port = wired_directly(driver, left_over=True)
    port.simulator.power = found
    use(generator, world)
    generator.put_back()
    port.simulator.respond(b"OUTP ON")
    assert world.carrier == Carrier(2e8, left)


@pytest.mark.parametrize(
    ("driver", "switch_on", "most"),
    [("keithley-2400", b"OUTP ON", 0.0101), ("keysight-e36300", b"OUTP:DEL:RISE 0,(@2);:OUTP ON,(@2)", 0.013)],
)
def test_whoever_switches_a_dc_source_on_next_gets_no_more_than_the_run_used(driver, switch_on, most):
    source, world, port = wired_directly(driver, left_over=True)
    use(source, world)
    source.put_back()
    port.simulator.respond(switch_on)
    assert 0 < world.currents["it"] <= most


def test_whoever_switches_a_33500_on_next_gets_no_more_than_the_run_used():
    generator, world, port = wired_directly("keysight-33500", left_over=True)
    use(generator, world)
    generator.put_back()
    port.simulator.respond(b"OUTP:MODE NORM;:OUTP ON")
    assert world.drive == Drive(1e5, 1.5)


@pytest.mark.parametrize("driver", ANALYSERS)
def test_no_port_slope_sweep_or_channel_of_an_analyser_passes_the_limit_during_a_run_or_after(driver):
    analyser, _, port = wired_directly(driver, left_over=True, max_power=-15)
    simulator = port.simulator
    assert simulator.highest_level() >= 10
    analyser.connect()
    analyser.configure(BAND, -20)
    assert simulator.highest_level() == -20
    analyser.make_safe()
    analyser.put_back()
    simulator.respond(b"OUTP ON")
    assert simulator.highest_level() == -20


@pytest.mark.parametrize(
    ("driver", "left"),
    [
        ("keysight-pna", b"SOUR:POW:COUP OFF;:SOUR:POW1 0;:SOUR:POW2 -30"),
        ("keysight-ena", b"SOUR:POW:PORT:COUP OFF;:SOUR:POW:PORT1 -30;PORT2 0"),
    ],
)
def test_ports_at_different_levels_both_take_the_lower(driver, left):
    analyser, _, port = wired_directly(driver)
    port.simulator.respond(left)
    analyser.connect()
    analyser.configure(BAND)
    assert port.simulator.highest_level() == -30


@pytest.mark.parametrize("driver", ["keysight-pna", "keysight-ena", "copper-mountain"])
def test_raw_data_has_no_port_extension_or_fixture_and_they_come_back(driver):
    with analyser_rig(driver, FLAWLESS) as bench:
        simulator, true = bench.simulators["analyser"], bench.world.device.scattering(np.array(BAND))[:, 1, 0]
        simulator.extended = simulator.fixture = True
        bench.analyser.configure(BAND)
        assert bench.analyser.sweep() != pytest.approx(true, rel=0.1)
        bench.analyser.configure(BAND, raw=True)
        assert bench.analyser.sweep() == pytest.approx(true, rel=1e-5)
        bench.analyser.put_back()
        assert simulator.extended and simulator.fixture


@pytest.mark.parametrize(
    ("driver", "left", "cure"),
    [
        ("rs-smb", b"POW:LIM -12", "raise the limit"),
        ("rs-znb", b"SOUR:POW2:OFFS 20,CPAD", "port 2 .* base power"),
        ("rs-znb", b"SOUR:POW1:OFFS 0,ONLY", "port 1 .* base power"),
        ("keysight-33500", b"VOLT:COUP ON", "independent"),
        ("keysight-33500", b"FREQ:COUP ON", "independent"),
        ("keysight-33500", b"TRAC INV", "independent"),
        ("keysight-33500", b"VOLT:LIM:STAT ON", "high impedance"),
        ("keysight-e36300", b"OUTP:COUP:CHAN CH1,CH2", "coupling off"),
    ],
)
def test_what_may_guard_or_feed_something_else_is_refused_with_the_cure(driver, left, cure):
    instrument, world, port = wired_directly(driver)
    port.simulator.respond(left)
    with pytest.raises(InstrumentError, match=cure) as caught:
        use(instrument, world)
    assert not isinstance(caught.value, TransientError) and not getattr(port.simulator, "output", False)
    assert not any(output.on for output in getattr(port.simulator, "outputs", {}).values())


#: For each source: what switches it on, and what switches it off.
SWITCHES = dict.fromkeys((*ANALYSERS, *drivers_of(Generator), "keysight-33500"), (b"OUTP ON", b"OUTP OFF")) | {
    "keithley-2400": (b"OUTP ON", b"OUTP OFF"),
    "keysight-e36300": (b"OUTP ON,(@2)", b"OUTP OFF,(@2)"),
    "keysight-e4980a": (b"BIAS:STAT ON", b"BIAS:STAT OFF"),
    "hp-4284a": (b"BIAS:STAT ON", b"BIAS:STAT OFF"),
}


@pytest.mark.parametrize("driver", SWITCHES)
def test_switching_off_is_the_first_thing_that_is_set_and_waits_for_nothing(driver):
    """All that the watchdog does is to connect and make safe."""
    source, world, port = wired_directly(driver, left_over=True)
    on, off = SWITCHES[driver]
    port.simulator.respond(on)
    began = world.clock.now()
    source.connect()
    source.make_safe()
    sent = [message.strip().lstrip(b":") for message in port.sent]
    before = sent[: sent.index(off)]
    assert [message for message in before if b"?" not in message] == [b"*CLS"] and len(before) < 10
    assert world.clock.now() - began < 0.1


def test_an_e36300_found_on_with_a_delay_goes_off_at_once():
    source, world, port = wired_directly("keysight-e36300")
    port.simulator.respond(b"VOLT 5,(@2);:OUTP:DEL:FALL 60,(@2);:OUTP ON,(@2)")
    assert world.currents["it"] > 0.04
    source.connect()
    source.make_safe()
    assert world.currents["it"] == 0


@pytest.mark.parametrize("driver", drivers_of(Bridge))
def test_a_bridge_left_in_a_list_sweep_is_made_quiet(driver):
    bridge, _, port = wired_directly(driver, left_over=True)
    bridge.connect()
    bridge.make_safe()
    assert port.simulator.driven_level <= 0.005 and not port.simulator.bias


def test_a_channel_left_at_50_ohm_draws_a_warning():
    scope, _, port = wired_directly("keysight-infiniivision")
    scope.connect()
    assert scope.cautions() == []
    port.simulator.respond(b"CHAN3:IMP FIFT")
    scope.connect()
    assert ["channel 3" in caution and "50 ohm" in caution for caution in scope.cautions()] == [True]


def test_a_whole_run_from_the_left_over_state_gives_the_same_result_and_replays(lab):
    procedure = "thermal-converter"
    fresh, used = (
        lab.run(example(procedure, "plan"), example(procedure, "bench", simulation={"left_over": left}), sim=True)
        for left in (False, True)
    )
    assert used.warnings == fresh.warnings and lab.replay(used).identical
    assert {each.name: each.value for each in used.metrics} == pytest.approx(
        {each.name: each.value for each in fresh.metrics}
    )
