from rflab.core.errors import InstrumentError
from rflab.drivers.analysers.scpi_analyser import ScpiAnalyser
from rflab.drivers.scpi_settings import Need


class RsZnb(ScpiAnalyser):
    """Rohde & Schwarz ZNB, and the ZNA, ZNL and ZVA that share its commands, on channel 1."""

    name = "rs-znb"
    identity = r"Rohde.Schwarz,(ZN[ABL]|ZVA)"
    max_points = 5001
    # A linear sweep must stop above its start.
    min_points = 2
    min_span = 1.0

    limit_queries = ("SYST:FREQ? MIN", "SYST:FREQ? MAX")
    arming = (Need("INIT1:CONT", "OFF"), Need("TRIG:SOUR", "IMM"), Need("SENS1:SWE:COUN", "1"))
    plain_source = (
        Need("SOUR1:POW1:SLOP", "0", put_back=False, optional=True),
        Need("SOUR1:POW2:SLOP", "0", put_back=False, optional=True),
        Need("SENS1:FREQ:CONV", "FUND", put_back=False, optional=True),
    )
    # Its length offsets have no switch that keeps their values.
    other_corrections = ()
    trigger = "INIT1:IMM"
    trace_query = "CALC1:DATA? SDAT"

    def hold_other_channels(self) -> None:
        # Numbers and names alternate.
        others = [channel for channel in self.ask("CONF:CHAN:CAT?").strip("'").split(",")[::2] if channel != "1"]
        if not all(channel.isdecimal() for channel in others):
            raise self.link.garbled(others)
        self.settings.require(*(Need(f"INIT{channel}:CONT", "OFF", put_back=False) for channel in others))
        self.settings.require(Need("INIT1:SCOP", "SING", put_back=False, optional=True))

    def level_ports_alike(self) -> None:
        # An offset may be what keeps an amplifier alive, so it is not ours to clear.
        for port in (1, 2):
            offset, _, use = (self.ask_if_known(f"SOUR1:POW{port}:OFFS?") or "0").partition(",")
            if self.link.number(offset) != 0 or use.strip().upper() == "ONLY":
                raise InstrumentError(
                    f"port {port} of the {self.role} has a power offset, so its level is not the channel's; "
                    "set its port power to the channel's base power plus 0 dB"
                )

    def select(self, parameter: str) -> None:
        self.send(f"CALC1:PAR:SDEF 'rflab','{parameter}'", "CALC1:PAR:SEL 'rflab'")
