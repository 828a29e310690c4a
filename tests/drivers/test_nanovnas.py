"""What the NanoVNAs lack, and their firmware's quirks."""

import numpy as np
import pytest
from analysers import FLAWLESS, analyser_rig
from support import pattern_bench, pattern_plan, write_toml

from rflab.core.errors import InputError, InstrumentError, TransientError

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


def test_the_v2_narrows_its_bandwidth_by_averaging():
    frequencies, scatter = np.linspace(199e6, 201e6, 201), []
    with analyser_rig("nanovna-v2", FLAWLESS | {"noise_floor": -110}) as bench:
        for bandwidth in (1000, 40):
            bench.analyser.configure(list(frequencies), bandwidth=bandwidth)
            scatter.append(np.std(bench.analyser.sweep() - bench.world.device.scattering(frequencies)[:, 1, 0]))
    assert scatter[0] / scatter[1] == pytest.approx(5, rel=0.2)


def test_the_first_point_that_early_v2_firmware_spoils_is_taken_again():
    frequencies = np.array([175e6, 200e6, 225e6])
    with analyser_rig("nanovna-v2", FLAWLESS) as bench:
        bench.simulators["analyser"].versions = (2, 1, 2, 1, 1)
        bench.analyser.connect()
        bench.analyser.configure(list(frequencies))
        assert bench.analyser.sweep() == pytest.approx(bench.world.device.scattering(frequencies)[:, 1, 0], rel=1e-5)


def test_a_flipped_bit_in_a_v2_record_is_caught():
    with analyser_rig("nanovna-v2") as bench:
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
