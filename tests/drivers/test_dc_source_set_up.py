"""A DC source is set up with its output off, whatever state it was found in."""

import pytest
from known_load import fresh_and_used, known_rig

from rflab.drivers.interfaces import DcSource


@pytest.mark.parametrize("driver", fresh_and_used(DcSource))
def test_an_output_found_on_is_off_until_the_source_is_set_up(driver, monkeypatch):
    with known_rig("source", driver) as bench:
        source, flowing = bench.source, {}
        # As another program might leave it: 50 mA through the load, of which this driver knows nothing.
        source.set_up()
        source.set_voltage_limit(5.5)
        source.set_current(0.05)
        source.set_output(True)
        assert bench.world.currents["source"] == pytest.approx(0.05, rel=0.1)

        def spy_on(name):
            step = getattr(source, name)

            def noted(*arguments):
                step(*arguments)
                flowing[name] = max(flowing.get(name, 0.0), bench.world.currents["source"])

            monkeypatch.setattr(source, name, noted)

        for name in ("set_up", "set_voltage_limit", "set_current"):
            spy_on(name)
        source.supply(0.01, 5)
        assert flowing == {"set_up": 0, "set_voltage_limit": 0, "set_current": 0}
        assert bench.world.currents["source"] == pytest.approx(0.01, rel=0.3)
