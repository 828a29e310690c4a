import numpy as np

from rflab.core.arrays import Array
from rflab.drivers.analysers.keysight_ena import KeysightEna
from rflab.drivers.scpi_settings import Need


class CopperMountain(KeysightEna):
    """Copper Mountain two- and four-port analysers, through the socket server of their S2VNA or S4VNA program."""

    name = "copper-mountain"
    identity = r"(CMT|Copper Mountain)[^,]*,"
    max_points = 16001

    # The program sends binary data over HiSLIP only.
    data_format = (Need("FORM:DATA", "ASC"),)
    bandwidth_header = "SENS1:BWID"
    trace_query = "CALC1:SEL:DATA:SDAT?"

    def sweep_time(self, points: int) -> float:
        """An estimate, which only sets the timeout."""
        bandwidth = self.ask_number(f"{self.bandwidth_header}?")
        if bandwidth <= 0:
            raise self.link.garbled(bandwidth)
        return points * (1.3 / bandwidth + 250e-6)

    def read_trace(self) -> Array:
        numbers = self.ask_numbers(self.trace_query)
        if len(numbers) % 2:
            raise self.link.garbled(f"{len(numbers)} numbers, which make no pairs")
        return np.array(numbers).view(complex)
