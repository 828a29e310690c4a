from rflab.simulators.protocols.scpi import Choice, Real, Switch
from rflab.simulators.protocols.scpi_meter import VOLTS, ScpiMeter
from rflab.simulators.protocols.scpi_syntax import Refused


class Keithley2000(ScpiMeter):
    name = "keithley-2000"
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2000,SIMULATED,A20  /A02"
    integration_times = ()

    cycles = Real(f"{VOLTS}:NPLCycles", 1, 0.01, 10)
    autozero = Switch("SYSTem:AZERo:STATe", True)
    high_resistance = Switch("", True)
    null = Switch(f"{VOLTS}:REFerence:STATe", False)
    null_value = Real(f"{VOLTS}:REFerence", 0, -1010, 1010)
    processing = Choice(f"{VOLTS}:AVERage:STATe CALCulate:STATe", "OFF")
    continuous = Switch("INITiate:CONTinuous", False)
    data_format = Choice("FORMat[:DATA]", "ASCii")
    elements = Choice("FORMat:ELEMents", "READing")

    def power_on(self) -> None:
        super().power_on()
        self.continuous = True

    def configure(self) -> None:
        """Unlike a Keysight's, it takes no range."""
        super().configure()

    def measure(self) -> str:
        self.configure()
        return self.read()

    def read(self) -> str:
        if self.continuous:
            raise Refused(-213, "Init ignored")
        return str(super().read())
