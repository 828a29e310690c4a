import math
from typing import Any

from rflab.simulators.protocols.scpi import Choice, Real, Switch
from rflab.simulators.protocols.scpi_meter import VOLTS, ScpiMeter
from rflab.simulators.protocols.scpi_syntax import Refused


class Keithley2000(ScpiMeter):
    name = "keithley-2000"
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2000,SIMULATED,A20  /A02"
    integration_times = ()
    left_over = (
        "VOLT:RANG 100;NPLC 0.01;REF 0.01;REF:STAT ON;:SYST:AZER:STAT OFF;:UNIT:VOLT:DC DB",
        "TRIG:SOUR BUS;COUN 2;:FORM DRE;:INIT:CONT ON",
    )

    cycles = Real(f"{VOLTS}:NPLCycles", 1, 0.01, 10)
    autozero = Switch("SYSTem:AZERo:STATe", True)
    high_resistance = Switch("", True)
    null = Switch(f"{VOLTS}:REFerence:STATe", False)
    null_value = Real(f"{VOLTS}:REFerence", 0, -1010, 1010)
    processing = Choice(f"{VOLTS}:AVERage:STATe CALCulate:STATe", "OFF")
    continuous = Switch("INITiate:CONTinuous", False)
    data_format = Choice("FORMat[:DATA]", "ASCii", "SREal", "DREal")
    elements = Choice("FORMat:ELEMents", "READing")
    unit = Choice("UNIT:VOLTage[:DC]", "V", "DB")

    def power_on(self) -> None:
        super().power_on()
        self.continuous = True

    def reset(self) -> None:
        #: Whether :INIT:CONT ON was sent, which never completes (the sister model 2016's manual, under *OPC?).
        self.never_done = False
        super().reset()

    def changed(self, setting: str) -> None:
        super().changed(setting)
        if setting == "continuous":
            self.never_done = self.continuous

    def clear_status(self) -> None:
        self.never_done = False
        super().clear_status()

    def operation_complete(self) -> Any:
        self.stuck = self.never_done
        return super().operation_complete()

    def configure(self) -> None:
        """Unlike a Keysight's, it takes no range. It is not known to reset the unit, so a driver must do without."""
        unit = self.unit
        super().configure()
        self.unit = unit

    def in_unit(self, volts: float) -> float:
        """Decibels are relative to 1 V, and end at -160."""
        return volts if self.unit == "V" else 20 * math.log10(max(abs(volts), 1e-8))

    def measure(self) -> Any:
        self.configure()
        return self.read()

    def read(self) -> Any:
        if self.continuous:
            raise Refused(-213, "Init ignored")
        return super().read()
