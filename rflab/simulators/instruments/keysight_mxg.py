from dataclasses import replace

from rflab.simulators.protocols.scpi import Choice, Real, Switch, command
from rflab.simulators.protocols.scpi_generator import LEVEL, ScpiGenerator
from rflab.simulators.world import Carrier


class KeysightMxg(ScpiGenerator):
    name = "keysight-mxg"
    identity = "Agilent Technologies, N5181B, SIMULATED, B.01.96"

    mode = Choice("[SOURce#:]FREQuency:MODE", "CW", "FIXed", "LIST")
    multiplier = Real("[SOURce#:]FREQuency:MULTiplier", 1, 0.001, 1000)
    power = Real(f"{LEVEL}[:AMPLitude]", -110, -144, 19)
    power_mode = Choice("[SOURce#:]POWer:MODE", "FIXed")
    relative = Choice("[SOURce#:]FREQuency:REFerence:STATe [SOURce#:]POWer:REFerence:STATe", "OFF")
    unit = Choice("UNIT:POWer", "DBM")
    modulation = Switch("OUTPut:MODulation[:STATe]", True)

    @command("*OPT?")
    def installed_options(self) -> str:
        return "506,UNT"

    def carrier(self) -> Carrier:
        carrier = super().carrier()
        return replace(carrier, frequency=carrier.frequency / self.multiplier)
