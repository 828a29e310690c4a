"""What the NanoVNAs lack, and their firmware's quirks."""

import numpy as np
import pytest
from analysers import FLAWLESS, analyser_rig, bench_keys
from support import pattern_bench, pattern_plan, rig, write_toml

from rflab.core.errors import InputError, InstrumentError, TransientError
from rflab.drivers.links.serial_port import SerialPort

both = pytest.mark.parametrize("driver", ["nanovna", "nanovna-v2"])


@both
@pytest.mark.parametrize(
    ("power", "max_power", "cure"), [(-10, 0, "take power out of the plan"), (None, -3, "fit an attenuator")]
)
def test_a_level_that_it_cannot_keep_to_makes_no_run(lab, driver, power, max_power, cure):
    with pytest.raises(InputError, match=cure):
        lab.run(pattern_plan(power=power), pattern_bench(analyser={"driver": driver, "max_power": max_power}), sim=True)
    assert lab.runs() == []


@both
def test_refuses_the_reverse_direction_and_a_generator(driver):
    with analyser_rig(driver) as bench:
        for parameter in ("S12", "S22"):
            with pytest.raises(InputError, match=f"cannot measure {parameter}, only S11 and S21; turn the device"):
                bench.analyser.check_parameters([parameter])
        with pytest.raises(InputError, match="take the generator out"):
            bench.analyser.configure([200e6], source=False)


@both
def test_making_safe_says_that_the_source_stays_on(driver, cli):
    made = cli("bench", "safe", write_toml("b.toml", pattern_bench(analyser={"driver": driver})), "--sim")
    assert "no command silences the analyser's source" in made.out
    with analyser_rig(driver) as bench:
        bench.analyser.make_safe()
        assert driver == "nanovna-v2" or not bench.simulators["analyser"].sweeping


@both
def test_frequencies_go_to_the_nearest_hertz(driver):
    asked = np.linspace(200e6, 200e6 + 100, 31)
    # A millisecond of cable turns each hertz into 0.36 deg.
    with analyser_rig(driver, FLAWLESS | {"cable_delay": 1e-3}) as bench:
        bench.analyser.configure(list(asked))
        cable = bench.analyser.sweep() / bench.world.device.scattering(np.round(asked))[:, 1, 0]
    assert -np.angle(cable) / (2 * np.pi * 1e-3) == pytest.approx(np.round(asked) - 200e6, abs=0.01)


@pytest.mark.parametrize(
    ("model", "asked", "taken"),
    [
        ("nanovna", 1000, 1000),
        ("nanovna", 1e5, 4000),
        ("nanovna", 1, 4000 / 512),
        ("nanovna/ttrftech", 1e5, 1000),
        ("nanovna/ttrftech", 250, 300),
        ("nanovna/ttrftech", 1, 10),
    ],
)
def test_each_firmware_takes_the_nearest_bandwidth(model, asked, taken):
    with analyser_rig(model) as bench:
        bench.analyser.configure([200e6], bandwidth=asked)
        assert bench.simulators["analyser"].bandwidth == taken


@pytest.mark.parametrize("model", ["nanovna-v2", "nanovna-v2/litevna"])
def test_the_v2_narrows_its_bandwidth_by_averaging(model):
    frequencies, scatter = np.linspace(199e6, 201e6, 201), []
    with analyser_rig(model, FLAWLESS | {"noise_floor": -110}) as bench:
        for bandwidth in (1000, 40):
            bench.analyser.configure(list(frequencies), bandwidth=bandwidth)
            scatter.append(np.std(bench.analyser.sweep() - bench.world.device.scattering(frequencies)[:, 1, 0]))
    assert scatter[0] / scatter[1] == pytest.approx(5, rel=0.2)


def test_the_first_point_that_early_v2_firmware_spoils_is_taken_again():
    frequencies = np.array([175e6, 200e6, 225e6])
    with analyser_rig("nanovna-v2/20200619", FLAWLESS) as bench:
        bench.analyser.configure(list(frequencies))
        assert bench.analyser.sweep() == pytest.approx(bench.world.device.scattering(frequencies)[:, 1, 0], rel=1e-5)


@pytest.mark.parametrize("model", ["nanovna-v2", "nanovna-v2/litevna"])
def test_a_flipped_bit_in_a_v2_record_is_caught(model):
    with analyser_rig(model) as bench:
        simulator = bench.simulators["analyser"]
        respond = simulator.respond

        def flip(message):
            reply = bytearray(respond(message))
            if len(reply) > 32:
                reply[32 + 18] ^= 0x10
            return bytes(reply)

        simulator.respond = flip
        bench.analyser.configure([175e6, 200e6])
        with pytest.raises(TransientError, match="checksum"):
            bench.analyser.sweep()


def test_the_v2s_hardware_sets_its_range_and_its_bootloader_is_named():
    with analyser_rig("nanovna-v2") as bench:
        for versions, highest in (((3, 1, 3), 3e9), ((4, 4, 2), 4.4e9), ((2, 2, 2), 6.3e9)):
            bench.simulators["analyser"].versions = (2, 1, *versions)
            bench.analyser.connect()
            assert bench.analyser.frequency_range == (50e3, highest)
        bench.simulators["analyser"].versions = (2, 1, 3, 0xFF, 0)
        with pytest.raises(InstrumentError, match="bootloader"):
            bench.analyser.connect()


@both
def test_a_whole_stale_greeting_does_not_put_it_out_of_step(driver):
    with analyser_rig(driver, FLAWLESS) as bench:
        simulator, said = bench.simulators["analyser"], []
        respond = simulator.respond
        simulator.respond = lambda message: said.append(respond(message)) or said[-1]
        identity = bench.analyser.connect()
        stale = iter([b"".join(said)])
        simulator.respond = lambda message: next(stale, b"") + respond(message)
        assert bench.analyser.connect() == identity
        bench.analyser.configure([200e6])
        assert bench.analyser.sweep() == pytest.approx(bench.world.device.scattering(np.array([200e6]))[:, 1, 0], 1e-5)


def test_an_enhanced_response_gives_the_devices_own_s21():
    frequencies = np.array([175e6, 200e6, 225e6])
    with analyser_rig("nanovna", FLAWLESS | {"mismatch": 1, "cable_loss": 3}) as bench:
        simulator = bench.simulators["analyser"]
        simulator.correction = simulator.enhanced_response = True
        bench.analyser.configure(list(frequencies))
        # What is left is the echo between port 2, which reflects at most 0.05, and the antenna.
        true = bench.world.device.scattering(frequencies)
        assert bench.analyser.sweep() == pytest.approx(true[:, 1, 0], rel=0.06 * abs(true[:, 1, 1]).max() + 1e-4)


def test_a_decimal_comma_is_read():
    with analyser_rig("nanovna", FLAWLESS) as bench:
        bench.simulators["analyser"].decimal_comma = True
        bench.analyser.configure([200e6])
        assert bench.analyser.sweep() == pytest.approx(bench.world.device.scattering(np.array([200e6]))[:, 1, 0], 1e-5)


def test_old_v2_firmware_is_still_a_v2_after_a_sweep():
    with analyser_rig("nanovna-v2/20200619+used") as bench:
        identity = bench.analyser.connect()
        bench.analyser.configure([200e6])
        bench.analyser.sweep()
        assert bench.simulators["analyser"].versions[0] == 2 and bench.analyser.connect() == identity


@pytest.mark.parametrize(
    ("firmware", "advice"), [("hugen79-0.5", "firmware 0.5.0 cannot send.*update it"), ("f", "NanoVNA-F, update its")]
)
def test_firmware_that_cannot_scan_is_told_to_update(firmware, advice):
    with pytest.raises(InstrumentError, match=advice), analyser_rig(f"nanovna/{firmware}"):
        pass


def test_an_f_v2_states_its_own_range():
    with analyser_rig("nanovna/f-v2") as bench:
        bench.analyser.check([2.9e9], None)
        assert bench.analyser.frequency_range == (50e3, 3e9) and bench.analyser.cautions() == []


@pytest.mark.parametrize(("driver", "accepted"), [("nanovna", "sv4401"), ("nanovna-v2", "variant 7")])
def test_the_bench_file_can_vouch_for_a_sibling(driver, accepted):
    with analyser_rig(driver, FLAWLESS, options={"accept_identity": accepted}) as bench:
        simulator = bench.simulators["analyser"]
        simulator.identity, simulator.versions = "SV4401A", (7, 1, 3, 1, 3)
        bench.analyser.connect()
        bench.analyser.configure([200e6])
        assert bench.analyser.sweep() == pytest.approx(bench.world.device.scattering(np.array([200e6]))[:, 1, 0], 1e-5)
        simulator.identity, simulator.versions = "tinySA", (8, 1, 3, 1, 3)
        with pytest.raises(InstrumentError, match="does not serve.*accept_identity"):
            bench.analyser.connect()


@pytest.mark.parametrize(
    ("model", "frequencies", "caution"),
    [
        ("nanovna", [1600, 1.5e9], None),
        ("nanovna", [1e9, 2.4e9], "above 1.5 GHz"),
        ("nanovna", [800, 1e6], "below 1.6 kHz"),
        ("nanovna+used", [1e6], "an S11 delay of 1250 ps and an S21 offset of 20 dB and an S21 delay of -400 ps"),
        ("nanovna/dislord-1.0+used", [1e6], "an electrical delay of 1250 ps"),
        ("nanovna-v2", [10e6, 10.001e6, 145e6, 145.0125e6], None),
        ("nanovna-v2", [145e6, 145.005e6], "steps of up to 12.5 kHz"),
    ],
)
def test_what_the_unit_would_do_unseen_draws_a_caution(model, frequencies, caution):
    with analyser_rig(model) as bench:
        bench.analyser.check(frequencies, None)
        assert [caution in each for each in bench.analyser.cautions()] == ([True] if caution else [])


def test_a_run_keeps_the_caution(lab):
    plan = {"procedure": "s-parameters", "parameters": {"frequencies": ["2.4 GHz"], "s_parameters": ["S21"]}}
    bench = {"instruments": {"analyser": {"driver": "nanovna"}}, "simulation": {"device": "band-pass"}}
    run = lab.run(plan, bench, sim=True)
    assert any("above 1.5 GHz" in warning for warning in run.warnings) and lab.replay(run).identical


def test_a_gain_that_a_v2_cannot_send_is_an_overload():
    keys, simulation = bench_keys("nanovna-v2", FLAWLESS)
    with rig("transistor", simulation, analyser=keys) as bench:
        true = bench.world.device.scattering(np.array([100e6]))
        assert abs(true[0, 1, 0]) > 3
        bench.analyser.configure([100e6])
        assert bench.analyser.sweep("S11") == pytest.approx(true[:, 0, 0], rel=1e-5)
        with pytest.raises(InstrumentError, match="overloaded.*fit an attenuator"):
            bench.analyser.sweep("S21")


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize("bandwidth", [None, 10])
@pytest.mark.parametrize("model", ["nanovna", "nanovna/dislord-1.0", "nanovna/ttrftech", "nanovna-v2"])
def test_a_slow_unit_is_given_the_time_that_it_takes(model, bandwidth, raw, monkeypatch):
    """The simulator's time is virtual and runs no timeout out, so each reply's is compared with what was allowed."""
    overruns, sent_at = [], []
    write, read = SerialPort.write, SerialPort._read

    def noting_write(port, data):
        sent_at.append(clock.now())
        write(port, data)

    def noting_read(port, whole, timeout):
        reply = read(port, whole, timeout)
        overruns.append(clock.now() - sent_at[-1] - timeout)
        return reply

    with analyser_rig(f"{model}+used") as bench:
        clock = bench.world.clock
        monkeypatch.setattr(SerialPort, "write", noting_write)
        monkeypatch.setattr(SerialPort, "_read", noting_read)
        bench.analyser.connect()
        bench.analyser.make_safe()
        # So the bench can be made safe without waiting for the unit's own sweep.
        assert clock.now() == 0
        bench.analyser.configure(list(np.linspace(190e6, 210e6, 3 if bandwidth else 41)), bandwidth=bandwidth, raw=raw)
        bench.analyser.sweep()
        bench.analyser.put_back()
    assert max(overruns) < 0
