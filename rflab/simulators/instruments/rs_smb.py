from rflab.simulators.scpi import Choice, Real, ScpiSimulator, Switch
from rflab.simulators.world import Carrier

_SETTLING_TIME = 0.003


class RsSmb(ScpiSimulator):
    name = "rs-smb"
    identity = "Rohde&Schwarz,SMB100A,1406.6000k02/SIMULATED,3.1.19.15-3.20.390.24"

    frequency = Real("[SOURce#:]FREQuency[:CW]", 1e9, 9e3, 6e9)
    mode = Choice("[SOURce#:]FREQuency:MODE", "CW", "FIXed", "SWEep")
    power = Real("[SOURce#:]POWer[:LEVel][:IMMediate][:AMPLitude]", -30, -145, 30)
    offset = Real("[SOURce#:]POWer[:LEVel][:IMMediate]:OFFSet", 0, -100, 100)
    output = Switch("OUTPut#[:STATe]", False)

    def changed(self, setting: str) -> None:
        self.world.carrier = Carrier(self.frequency, self.power - self.offset) if self.output else None
        self.busy_until = self.world.clock.now() + _SETTLING_TIME
