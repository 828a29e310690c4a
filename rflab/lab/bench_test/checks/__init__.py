"""What each interface promises, as far as that can be judged without knowing what is connected."""

from collections.abc import Mapping
from typing import Any

from rflab.drivers import interfaces
from rflab.lab.bench_test.checks.analyser import AnalyserChecks
from rflab.lab.bench_test.checks.base import Checks
from rflab.lab.bench_test.checks.bridge import BridgeChecks
from rflab.lab.bench_test.checks.calorimeter import CalorimeterChecks
from rflab.lab.bench_test.checks.dc_source import DcSourceChecks
from rflab.lab.bench_test.checks.function_generator import FunctionGeneratorChecks
from rflab.lab.bench_test.checks.generator import GeneratorChecks
from rflab.lab.bench_test.checks.oscilloscope import OscilloscopeChecks
from rflab.lab.bench_test.checks.turntable import TurntableChecks
from rflab.lab.bench_test.checks.voltmeter import VoltmeterChecks

BY_INTERFACE: dict[Any, type[Checks[Any]]] = {
    interfaces.NetworkAnalyser: AnalyserChecks,
    interfaces.Generator: GeneratorChecks,
    interfaces.FunctionGenerator: FunctionGeneratorChecks,
    interfaces.DcSource: DcSourceChecks,
    interfaces.Voltmeter: VoltmeterChecks,
    interfaces.Bridge: BridgeChecks,
    interfaces.Oscilloscope: OscilloscopeChecks,
    interfaces.Turntable: TurntableChecks,
    interfaces.Calorimeter: CalorimeterChecks,
}


def checks_of(bench: Mapping[str, interfaces.Instrument]) -> dict[str, Checks[Any]]:
    """By role. An instrument of a kind that rflab does not know gets only the checks that all share."""
    identities: dict[str, str] = {}
    found = {}
    for role, instrument in bench.items():
        kind = next((kind for interface, kind in BY_INTERFACE.items() if isinstance(instrument, interface)), Checks)
        found[role] = kind(instrument, bench, identities)
    return found
