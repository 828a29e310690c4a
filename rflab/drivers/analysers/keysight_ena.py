from typing import ClassVar

from rflab.drivers.analysers.scpi_analyser import ScpiAnalyser
from rflab.drivers.scpi_settings import Need


class KeysightEna(ScpiAnalyser):
    """Keysight ENA (E5061 to E5072), on trace 1 of channel 1."""

    name = "keysight-ena"
    identity = r"(Keysight|Agilent)[^,]*,E50[67]"
    min_points = 2

    limit_queries = ("SERV:SWE:FREQ:MIN?", "SERV:SWE:FREQ:MAX?")
    arming = (Need("TRIG:SOUR", "BUS"), Need("TRIG:POIN", "OFF", optional=True), Need("INIT1:CONT", "ON"))
    plain_source = (
        Need("SOUR:POW:SLOP:STAT", "OFF", put_back=False),
        Need("SENS1:OFFS", "OFF", put_back=False, optional=True),
    )
    data_format: ClassVar[tuple[Need, ...]] = (Need("FORM:BORD", "SWAP"), Need("FORM:DATA", "REAL"))
    bandwidth_header = "SENS1:BAND"
    trigger = "TRIG:SING"
    trace_query = "CALC1:DATA:SDAT?"

    def hold_other_channels(self) -> None:
        # A trigger sweeps every channel that waits for one.
        others = range(2, int(self.ask_number("SERV:CHAN:COUN?")) + 1)
        # That is the most that it can have, so some may not exist.
        for channel in others:
            self.settings.require(Need(f"INIT{channel}:CONT", "OFF", put_back=False, optional=True))

    def level_ports_alike(self) -> None:
        # A model with one source port has no such switch.
        if self.ask_if_known("SOUR:POW:PORT:COUP?") is not None:
            self.couple_ports("SOUR:POW:PORT:COUP", ("SOUR:POW:PORT1", "SOUR:POW:PORT2"))

    def select(self, parameter: str) -> None:
        self.settings.remember("CALC1:PAR1:DEF")
        self.send(f"CALC1:PAR1:DEF {parameter}", "CALC1:PAR1:SEL")

    def sweep_once(self, expected: float) -> None:
        # This trigger may hold up every later command until the sweep ends, so the error queue is read last.
        # A corrected sweep drives both ports in turn.
        self.link.write(self.trigger)
        if self.link.number(reply := self.link.query("*OPC?", 3 * expected)) != 1:
            raise self.link.garbled(reply)
        self.check_errors(self.trigger)
