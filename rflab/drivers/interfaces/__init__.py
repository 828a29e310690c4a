"""What procedures may ask of each kind of instrument. A driver extends one of these."""

from rflab.drivers.interfaces.analyser import NetworkAnalyser
from rflab.drivers.interfaces.generator import Generator
from rflab.drivers.interfaces.instrument import Instrument, Wiring
from rflab.drivers.interfaces.turntable import Turntable

__all__ = ["Generator", "Instrument", "NetworkAnalyser", "Turntable", "Wiring"]
