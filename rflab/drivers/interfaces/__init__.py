"""What procedures may ask of each kind of instrument. A driver extends one of these."""

from rflab.drivers.interfaces.analyser import NetworkAnalyser
from rflab.drivers.interfaces.bridge import Bridge
from rflab.drivers.interfaces.calorimeter import Calorimeter
from rflab.drivers.interfaces.dc_source import DcSource
from rflab.drivers.interfaces.function_generator import FunctionGenerator
from rflab.drivers.interfaces.generator import Generator
from rflab.drivers.interfaces.instrument import Instrument, Wiring
from rflab.drivers.interfaces.oscilloscope import Oscilloscope, Trace, Trigger
from rflab.drivers.interfaces.turntable import Turntable
from rflab.drivers.interfaces.voltmeter import Voltmeter

__all__ = [
    "Bridge",
    "Calorimeter",
    "DcSource",
    "FunctionGenerator",
    "Generator",
    "Instrument",
    "NetworkAnalyser",
    "Oscilloscope",
    "Trace",
    "Trigger",
    "Turntable",
    "Voltmeter",
    "Wiring",
]
