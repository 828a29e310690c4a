from rflab.drivers.analysers.scpi_analyser import ScpiAnalyser


class RsZnb(ScpiAnalyser):
    """Rohde & Schwarz ZNB, and the ZNA, ZNL and ZVA that share its commands, on channel 1."""

    name = "rs-znb"
    identity = r"Rohde.Schwarz,(ZN[ABL]|ZVA)"
    max_points = 5001
    # A linear sweep must stop above its start.
    min_points = 2
    min_span = 1.0

    limit_queries = ("SYST:FREQ? MIN", "SYST:FREQ? MAX")
    arming = ("INIT1:CONT OFF", "TRIG:SOUR IMM", "SENS1:SWE:COUN 1")
    trigger = "INIT1:IMM"
    trace_query = "CALC1:DATA? SDAT"

    def select(self, parameter: str) -> None:
        self.send(f"CALC1:PAR:SDEF 'rflab','{parameter}'", "CALC1:PAR:SEL 'rflab'")
