"""Other people's programs drive the simulated analysers, and read what our drivers read."""

import contextlib

import numpy as np
import pytest
import skrf
from analysers import FLAWLESS, analyser_rig
from pymeasure.instruments.agilent import AgilentE5062A
from skrf.vi.vna.cmt.cobalt import Cobalt
from skrf.vi.vna.keysight import PNA
from skrf.vi.vna.nanovna import NanoVNAv2
from skrf.vi.vna.rohde_schwarz import ZVA

# scikit-rf waits for ever for a reply.
pytestmark = pytest.mark.timeout(30)

SWEEP = skrf.Frequency(175, 225, 11, unit="MHz")


@contextlib.contextmanager
def opened(kind, address):
    client = kind(address)
    with contextlib.closing(client._resource):
        client.timeout = 5000
        getattr(client, "ch1", client).frequency = SWEEP
        yield client


def skrf_pna(address):
    with opened(PNA, address) as client:
        return client.ch1.get_sdata(2, 1).s.ravel()


def skrf_zva(address):
    with opened(ZVA, address) as client:
        return client.ch1.get_snp_network((1, 2)).s[:, 1, 0]


def skrf_cobalt(address):
    with opened(Cobalt, address) as client:
        return client.ch1.get_sdata(2, 1).s.ravel()


def skrf_nanovna_v2(address):
    with opened(NanoVNAv2, address) as client:
        return client.get_s11_s21()[1].s.ravel()


def pymeasure_ena(address):
    client = AgilentE5062A(address, visa_library="@py", read_termination="\n", write_termination="\n", timeout=5000)
    with contextlib.closing(client.adapter.connection):
        channel = client.ch_1
        channel.start_frequency, channel.stop_frequency, channel.scan_points = SWEEP.start, SWEEP.stop, SWEEP.npoints
        channel.traces[1].parameter, channel.trace_format = "S21", "POL"
        client.trigger_source, channel.trigger_continuous = "BUS", False
        channel.trigger_initiate()
        client.trigger_single()
        client.wait_for_complete()
        assert channel.frequencies == pytest.approx(SWEEP.f)
        real, imaginary = channel.data
        return real + 1j * imaginary


@pytest.mark.parametrize(
    ("driver", "client"),
    [
        ("keysight-pna", skrf_pna),
        ("rs-znb", skrf_zva),
        ("copper-mountain", skrf_cobalt),
        ("nanovna-v2", skrf_nanovna_v2),
        ("keysight-ena", pymeasure_ena),
    ],
)
def test_reads_what_our_driver_reads(driver, client):
    with analyser_rig(driver, FLAWLESS) as bench:
        bench.analyser.disconnect()
        theirs = client(bench.addresses["analyser"])
        assert not getattr(bench.simulators["analyser"], "errors", None)
        bench.analyser.connect()
        bench.analyser.configure(list(SWEEP.f))
        assert theirs == pytest.approx(bench.analyser.sweep("S21"), rel=1e-5)
        assert theirs == pytest.approx(bench.world.device.scattering(np.array(SWEEP.f))[:, 1, 0], rel=1e-5)
