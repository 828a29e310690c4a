from typing import ClassVar

from rflab.drivers.analysers.scpi_analyser import ScpiAnalyser


class KeysightEna(ScpiAnalyser):
    """Keysight ENA (E5061 to E5072), on trace 1 of channel 1."""

    name = "keysight-ena"
    identity = r"(Keysight|Agilent)[^,]*,E50[67]"
    min_points = 2

    limit_queries = ("SERV:SWE:FREQ:MIN?", "SERV:SWE:FREQ:MAX?")
    arming = ("TRIG:SOUR BUS", "INIT1:CONT ON")
    data_format: ClassVar[tuple[str, ...]] = ("FORM:BORD SWAP", "FORM:DATA REAL")
    bandwidth_header = "SENS1:BAND"
    trigger = "TRIG:SING"
    trace_query = "CALC1:DATA:SDAT?"

    def select(self, parameter: str) -> None:
        self.send(f"CALC1:PAR1:DEF {parameter}", "CALC1:PAR1:SEL")

    def sweep_once(self, expected: float) -> None:
        # This trigger may hold up every later command until the sweep ends, so the error queue is read last.
        # A corrected sweep drives both ports in turn.
        self.link.write(self.trigger)
        if self.link.number(reply := self.link.query("*OPC?", 3 * expected)) != 1:
            raise self.link.garbled(reply)
        self.check_errors(self.trigger)
