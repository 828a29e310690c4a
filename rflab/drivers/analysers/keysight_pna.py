import re

from rflab.drivers.analysers.scpi_analyser import ScpiAnalyser
from rflab.drivers.scpi_settings import Need


class KeysightPna(ScpiAnalyser):
    """Keysight PNA, PNA-L and PNA-X, on channel 1."""

    name = "keysight-pna"
    identity = r"(Keysight|Agilent)[^,]*,(N52|E836)"
    max_points = 16001
    # From the list of SCPI errors in its help: not implemented, too many measurements, no licence, or out of range.
    _refusal_codes = (108, 123, 124, 149, 150, 159)

    limit_queries = ("SENS1:FREQ:STAR? MIN", "SENS1:FREQ:STOP? MAX")
    arming = (Need("SENS1:SWE:MODE", "HOLD"), Need("TRIG:SOUR", "IMM"))
    plain_source = (
        Need("SOUR:POW:SLOP:STAT", "OFF", put_back=False, optional=True),
        Need("SENS1:FOM", "OFF", put_back=False, optional=True),
    )
    trigger = "SENS1:SWE:MODE SING"
    trace_query = "CALC1:DATA? SDATA"

    def set_up(self, bandwidth: float | None) -> None:
        # Its help asks for a selected measurement before SENS:CORR is used.
        self.select("S11")
        super().set_up(bandwidth)

    def hold_other_channels(self) -> None:
        others = [channel for channel in re.findall(r"\d+", self.ask("SYST:CHAN:CAT?")) if channel != "1"]
        self.settings.require(*(Need(f"SENS{channel}:SWE:MODE", "HOLD", put_back=False) for channel in others))

    def level_ports_alike(self) -> None:
        self.couple_ports("SOUR:POW:COUP", ("SOUR:POW1", "SOUR:POW2"))

    def select(self, parameter: str) -> None:
        measurement = f"rflab_{parameter}"
        # Names and parameters alternate.
        listed = self.ask("CALC1:PAR:CAT:EXT?").strip('"').split(",")
        defined = dict(zip(listed[::2], listed[1::2], strict=False)).get(measurement)
        # Defining a name twice is an error. An earlier run may have left this one, and somebody may have changed it.
        if defined not in (None, parameter):
            self.send(f"CALC1:PAR:DEL '{measurement}'")
        if defined != parameter:
            self.send(f"CALC1:PAR:EXT '{measurement}',{parameter}")
        self.send(f"CALC1:PAR:SEL '{measurement}'")
