"""Getting in step with a SCPI instrument, and finding out why it refuses."""

import pytest
from buses import plug_in_usb
from direct_port import wired_directly
from known_load import known_rig
from support import drivers_of

from rflab.core.errors import InstrumentError, LinkError, TransientError
from rflab.drivers.links.recording import Recorder
from rflab.drivers.scpi import ScpiInstrument
from rflab.extend import Voltmeter
from rflab.lab.setup.bench_file import BenchFile
from rflab.simulators.clock import VirtualClock
from rflab.simulators.instrument import SIMULATORS
from rflab.simulators.world import Drive

OURS = drivers_of(ScpiInstrument)


class OwnMeter(ScpiInstrument, Voltmeter):
    """A user's driver."""

    name = "keysight-34461a"
    identity = "Keysight"

    def set_up(self, full_scale, cycles):
        self.set_number("VOLT:DC:NPLC", cycles)

    def take_reading(self):
        return self.ask_number("READ?")


OWN = f"{__name__}:OwnMeter"


def is_final(caught):
    return not isinstance(caught.value, TransientError)


@pytest.mark.parametrize("line", ["cleared", "not cleared", "serial"])
def test_a_users_driver_sends_what_it_sent_in_the_first_release(line):
    meter, _, port = wired_directly(OWN)
    port.clear_failed, port.is_serial = line == "not cleared", line == "serial"
    meter.connect()
    meter.configure(1)
    meter.read()
    meter.make_safe()
    meter.put_back()
    released = ["*IDN?", "*CLS", "SYST:ERR?", "VOLT:DC:NPLC 10", "SYST:ERR?", "VOLT:DC:NPLC?", "SYST:ERR?"]
    if line == "serial":
        released = ["*OPC?;*OPC?", *(each if "?" in each else f"*OPC?;{each}" for each in released)]
    assert [message.decode().strip() for message in port.sent] == [*released, "READ?", "SYST:ERR?"]
    assert meter.cautions() == []


def test_a_users_driver_gets_in_step_at_its_second_try_where_a_device_clear_fails():
    meter, _, port = wired_directly(OWN)
    port.clear_failed, port.arrived = True, b"+5.0E-02\n"
    with pytest.raises(LinkError, match="unreadable"):
        meter.connect()
    assert "34461A" in meter.connect() and port.arrived == b""


@pytest.mark.parametrize("driver", OURS)
@pytest.mark.parametrize("stale", [b"1\n", b'+0,"No error"\n', b"1,2,3,4\n", b"#15\xfe\na,\n\n", None])
def test_connects_at_once_where_a_device_clear_fails_and_replies_are_kept(driver, stale, monkeypatch):
    monkeypatch.setattr(SIMULATORS.get(driver), "serial", False)
    instrument, _, port = wired_directly(driver)
    identity = instrument.connect()
    instrument.disconnect()
    port.clear_failed, port.arrived = True, 2 * (stale or f"{identity}\n".encode())
    assert instrument.connect() == identity and port.arrived == b""


@pytest.mark.parametrize("driver", ["keysight-pna", "keysight-ena", "rs-znb"])
def test_a_sweep_under_way_does_not_hold_up_switching_off(driver):
    analyser, world, port = wired_directly(driver)
    port.clear_failed, port.simulator.busy_until = True, 600
    analyser.connect()
    analyser.make_safe()
    assert not port.simulator.output and world.clock.now() < 1


def test_over_usb_a_rigol_that_starts_again_at_each_request_gives_its_trace(monkeypatch):
    keys = {"instruments": {"it": {"driver": "rigol-ds1000z"}}, "simulation": {"device": "known_load:KnownLoad"}}
    bench, clock = BenchFile.read(keys, "bench"), VirtualClock()
    simulated = bench.simulate(["it"], clock)

    def answer(message):
        with simulated.world.lock:
            return simulated.simulators["it"].respond(message)

    scope = bench.wire(["it"], Recorder(), clock, simulated, {"it": plug_in_usb(monkeypatch, answer)})["it"]
    scope.connect()
    simulated.world.set_drive(Drive(1e5, 0.9))
    trace = scope.capture({1: 1}, 4e-5)[1]
    scope.disconnect()
    assert len(trace.volts) == 1200 and trace.volts.max() == pytest.approx(0.9, abs=0.06)


def with_a_queue_for_each_session(port):
    """As a Truevolt meter has, by its manual."""
    opening = port.open
    port.open = lambda timeout: (port.simulator.errors.clear(), opening(timeout))


@pytest.mark.parametrize("driver", OURS)
@pytest.mark.parametrize("queue", ["one for all", "one for each session"])
def test_a_refused_query_is_named_and_not_retried(driver, queue):
    instrument, _, port = wired_directly(driver)
    if queue == "one for each session" and not port.is_serial:
        with_a_queue_for_each_session(port)
    for ask in (instrument.ask, lambda query: instrument.ask_block(query, "u1")):
        instrument.connect()
        with pytest.raises(InstrumentError, match=r"-113, Undefined header, after 'NO:SUCH\?'") as caught:
            ask("NO:SUCH?")
        assert is_final(caught) and instrument.link.timeout == instrument.options.timeout


@pytest.mark.parametrize("driver", ["keysight-e36300", "keysight-34401a"])
def test_a_refused_query_is_named_over_a_real_socket_and_a_real_serial_line(driver):
    with known_rig("it", driver) as bench:
        # A busy machine may need more than the short timeout, to reconnect and ask.
        for timeout in (0.2, 1, 5):
            bench.it.connect()
            bench.it.link.timeout = timeout
            with pytest.raises(InstrumentError) as caught:
                bench.it.ask("NO:SUCH?")
            bench.it.link.timeout = 5
            if is_final(caught):
                break
    assert "-113, Undefined header" in str(caught.value)


@pytest.mark.parametrize("answers_in_part", [True, False])
@pytest.mark.parametrize("error", ['-113,"Undefined header"', '+149,"The required license was not found"'])
def test_a_query_that_a_model_may_lack_leaves_the_link_in_step(answers_in_part, error):
    generator, _, port = wired_directly("rs-smb")
    with_a_queue_for_each_session(port)
    simulator, respond = port.simulator, port.simulator.respond

    def lacking(message):
        reply = respond(message)
        if b"NO:SUCH" not in message:
            return reply
        simulator.errors[-1] = error
        return reply if answers_in_part else b""

    generator.connect()
    simulator.respond = lacking
    assert [generator.ask_if_known(query) for query in ("NO:SUCH?", "UNIT:POW?")] == [None, "DBM"]


def test_a_passing_error_is_not_taken_for_a_setting_that_the_model_lacks():
    generator, _, port = wired_directly("rs-smb")
    generator.connect()
    port.simulator.suffer_error()
    with pytest.raises(TransientError, match="-310"):
        generator.ask_if_known("NO:SUCH?")


@pytest.mark.parametrize(("wait", "times_sent"), [(0, 2), (2, 1)])
def test_a_reply_that_was_only_lost_is_retried_and_no_slow_query_is_sent_again(wait, times_sent):
    meter, _, port = wired_directly("keysight-34461a")
    meter.connect()
    respond = port.simulator.respond

    def losing_and_strict(message):
        if message != b"READ?\n":
            return respond(message)
        if port.sent.count(message) > 1:
            # IEEE 488.2: the next message throws this one's reply away.
            port.simulator.errors.append('-410,"Query INTERRUPTED"')
        return b""

    port.simulator.respond = losing_and_strict
    with pytest.raises(LinkError, match=r"no reply after 'READ\?'$"):
        meter.ask("READ?", wait)
    assert port.sent.count(b"READ?\n") == times_sent


def test_a_pnas_missing_licence_is_not_retried():
    analyser, _, port = wired_directly("keysight-pna")
    analyser.connect()
    port.simulator.errors.append('+149,"Request failed. The required license was not found."')
    with pytest.raises(InstrumentError, match="149") as caught:
        analyser.make_safe()
    assert is_final(caught)


def test_silence_with_a_passing_error_is_retried_and_names_it():
    source, _, port = wired_directly("keysight-e36300")
    source.connect()
    port.simulator.suffer_error()
    with pytest.raises(LinkError, match=r"no reply.*it reports error -310, System error"):
        source.ask("NO:SUCH?")


def test_an_open_interlock_is_not_retried():
    source, world, port = wired_directly("keithley-2400")
    port.simulator.interlock_open = True
    source.connect()
    with pytest.raises(InstrumentError, match="802, OUTPUT blocked") as caught:
        source.supply(0.01, 5)
    assert is_final(caught) and not any(world.currents.values())


@pytest.mark.parametrize(("event", "said", "final"), [("local key", "550", True), ("restart", "restarted", False)])
def test_a_34401a_in_local_mode_is_retried_only_if_it_restarted(event, said, final):
    meter, _, port = wired_directly("keysight-34401a")
    meter.connect()
    meter.configure(0.1)
    if event == "restart":
        port.simulator.power_cycle()
    port.simulator.remote = False
    with pytest.raises(InstrumentError, match=said) as caught:
        meter.read()
    assert is_final(caught) == final


def test_on_rs232_a_34401a_is_cleared_and_put_in_remote_before_all_else():
    meter, _, port = wired_directly("keysight-34401a", left_over=True)
    assert port.simulator.stuck
    meter.connect()
    assert port.sent[:2] == [b"\x03", b"SYST:REM\n"]


def test_a_silent_34401a_draws_the_advice_on_parity_and_the_dsr_wire():
    meter, _, port = wired_directly("keysight-34401a")
    port.simulator.respond = lambda message: b""
    with pytest.raises(LinkError, match=r"no reply.*7E2.*DSR"):
        meter.connect()


@pytest.mark.parametrize("is_already_stuck", [False, True])
def test_on_rs232_a_2000_left_triggering_for_ever_is_reached_and_left_so(is_already_stuck, monkeypatch):
    monkeypatch.setattr(SIMULATORS.get("keithley-2000"), "serial", True)
    meter, _, port = wired_directly("keithley-2000", left_over=True)
    if is_already_stuck:
        assert port.simulator.respond(b"*OPC?") == b""
    for _ in ("this run", "and the next"):
        meter.connect()
        meter.configure(0.1)
        assert meter.read() == pytest.approx(0.05, abs=12e-6)
        meter.put_back()
        assert port.simulator.continuous


def test_a_2400_in_its_488_1_protocol_is_switched_to_scpi_and_back():
    source, _, port = wired_directly("keithley-2400", left_over=True)
    source.connect()
    assert not port.simulator.scpi_protocol
    source.supply(0.01, 5)
    assert port.simulator.scpi_protocol
    source.make_safe()
    source.put_back()
    assert not port.simulator.scpi_protocol
