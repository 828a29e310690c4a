"""The public names for writing a driver, a procedure or a kind of model."""

from rflab.analysis.antennas.patterns.model import PatternModel
from rflab.analysis.modelling.model import ModelKind
from rflab.core.dataset import Result
from rflab.core.errors import Overload, TransientError
from rflab.core.run import Reading
from rflab.core.settings import Unit
from rflab.drivers.interfaces import (
    Bridge,
    Calorimeter,
    DcSource,
    FunctionGenerator,
    Generator,
    Instrument,
    NetworkAnalyser,
    Oscilloscope,
    Trace,
    Trigger,
    Turntable,
    Voltmeter,
)
from rflab.drivers.scpi import ScpiInstrument
from rflab.procedures.base import Bench, Procedure, Readings
from rflab.procedures.stability import wait_until_stable

__all__ = [
    "Bench",
    "Bridge",
    "Calorimeter",
    "DcSource",
    "FunctionGenerator",
    "Generator",
    "Instrument",
    "ModelKind",
    "NetworkAnalyser",
    "Oscilloscope",
    "Overload",
    "PatternModel",
    "Procedure",
    "Reading",
    "Readings",
    "Result",
    "ScpiInstrument",
    "Trace",
    "TransientError",
    "Trigger",
    "Turntable",
    "Unit",
    "Voltmeter",
    "wait_until_stable",
]
