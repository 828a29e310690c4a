"""Instrument interfaces, the links that carry their bytes, and a folder of drivers for each kind."""

from rflab.core.registry import Registry
from rflab.drivers.interfaces import Instrument

DRIVERS: Registry[Instrument] = Registry("driver", Instrument, "rflab.drivers", "rflab.drivers")
