from rflab.simulators.protocols.scpi import Choice, Real, Switch
from rflab.simulators.protocols.scpi_meter import VOLTS, ScpiMeter


class Keysight34461a(ScpiMeter):
    name = "keysight-34461a"
    identity = "Keysight Technologies,34461A,SIMULATED,A.02.17-02.40-02.17-00.52-04-01"
    left_over = (
        "VOLT:RANG 100;NPLC 0.02;ZERO:AUTO OFF;:VOLT:NULL:VAL 0.01;STAT ON",
        "TRIG:SOUR BUS;COUN 2;:SAMP:COUN 3;:FORM REAL",
    )

    autozero = Switch(f"{VOLTS}:ZERO:AUTO [SENSe:]ZERO:AUTO", True)
    high_resistance = Switch(f"{VOLTS}:IMPedance:AUTO INPut:IMPedance:AUTO", False)
    null = Switch(f"{VOLTS}:NULL[:STATe]", False)
    null_value = Real(f"{VOLTS}:NULL:VALue", 0, -1200, 1200)
    data_format = Choice("FORMat[:DATA]", "ASCii", "REAL")
