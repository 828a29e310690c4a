"""The benches that several procedures share."""

from rflab.drivers.interfaces import NetworkAnalyser, Oscilloscope
from rflab.procedures.base import Bench


class AnalyserBench(Bench):
    analyser: NetworkAnalyser


class ScopeBench(Bench):
    oscilloscope: Oscilloscope
