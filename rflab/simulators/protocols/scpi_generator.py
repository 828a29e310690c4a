"""What SCPI signal generators share."""

from rflab.simulators.protocols.scpi import Choice, Real, ScpiSimulator, Switch
from rflab.simulators.world import Carrier

LEVEL = "[SOURce#:]POWer[:LEVel][:IMMediate]"
_SETTLING_TIME = 0.003


class ScpiGenerator(ScpiSimulator):
    """The frequency and the power count their offsets, which stand for whatever follows the connector."""

    frequency = Real("[SOURce#:]FREQuency[:CW]", 1e9, 9e3, 6e9)
    frequency_offset = Real("[SOURce#:]FREQuency:OFFSet", 0, -67e9, 67e9)
    mode = Choice("[SOURce#:]FREQuency:MODE", "CW", "FIXed", "SWEep")
    power = Real(f"{LEVEL}[:AMPLitude]", -30, -145, 30)
    offset = Real(f"{LEVEL}:OFFSet", 0, -100, 100)
    output = Switch("OUTPut#[:STATe]", False)

    def carrier(self) -> Carrier:
        return Carrier(self.frequency - self.frequency_offset, self.power - self.offset)

    def changed(self, setting: str) -> None:
        self.world.carrier = self.carrier() if self.output else None
        self.busy_until = self.world.clock.now() + _SETTLING_TIME
