from rflab.drivers.analysers.scpi_analyser import ScpiAnalyser


class KeysightPna(ScpiAnalyser):
    """Keysight PNA, PNA-L and PNA-X, on channel 1."""

    name = "keysight-pna"
    identity = r"(Keysight|Agilent)[^,]*,(N52|E836)"
    max_points = 16001

    limit_queries = ("SENS1:FREQ:STAR? MIN", "SENS1:FREQ:STOP? MAX")
    arming = ("SENS1:SWE:MODE HOLD", "TRIG:SOUR IMM")
    trigger = "SENS1:SWE:MODE SING"
    trace_query = "CALC1:DATA? SDATA"

    def select(self, parameter: str) -> None:
        measurement = f"rflab_{parameter}"
        # Defining a name twice is an error, and an earlier run may have left this one.
        if measurement not in self.ask("CALC1:PAR:CAT:EXT?").strip('"').split(","):
            self.send(f"CALC1:PAR:EXT '{measurement}',{parameter}")
        self.send(f"CALC1:PAR:SEL '{measurement}'")
