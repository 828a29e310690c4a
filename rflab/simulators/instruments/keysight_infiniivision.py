import numpy as np

from rflab.core.arrays import Array
from rflab.simulators.protocols import scpi_syntax as syntax
from rflab.simulators.protocols.scpi import Choice, Numbered, Real, Switch, Whole, command
from rflab.simulators.protocols.scpi_scope import SOURCES, Record, ScpiScope
from rflab.simulators.protocols.scpi_syntax import Refused

_MIDDLE = 128
_POINTS = 1000
_BEFORE_TRIGGER = {"LEFT": 0.1, "CENT": 0.5, "RIGH": 0.9}


class KeysightInfiniivision(ScpiScope):
    name = "keysight-infiniivision"
    identity = "KEYSIGHT TECHNOLOGIES,DSO-X 3014A,SIMULATED,02.43.2018020635"
    left_over = (
        *(f"CHAN{n}:PROB 100;UNIT AMP;COUP AC;INV ON;BWL ON;OFFS 300" for n in (1, 2)),
        "ACQ:TYPE AVER;MODE SEGM;:TIM:MODE ROLL;REF RIGH;POS 0.1",
        "TRIG:MODE PATT;NREJ ON;HFR ON;EDGE:COUP AC;REJ HFR;SOUR CHAN3;SLOP NEG",
        "WAV:FORM WORD;UNS OFF;POIN 100",
    )

    impedance = Numbered(Choice("CHANnel#:IMPedance", "ONEMeg", "FIFTy"))
    memory_mode = Choice("ACQuire:MODE", "RTIMe", "SEGMented")
    trigger_coupling = Choice("TRIGger[:EDGE]:COUPling", "DC", "AC")
    high_rejected = Switch("TRIGger:HFReject", False)
    edge_filter = Choice("TRIGger[:EDGE]:REJect", "OFF", "LFReject", "HFReject")
    duration = Real("TIMebase:RANGe", 1e-3, 50e-9, 500)
    reference = Choice("TIMebase:REFerence", "CENTer", "LEFT", "RIGHt")
    position = Real("TIMebase:POSition", 0, -500, 500)
    sweep = Choice("TRIGger:SWEep", "AUTO", "NORMal")
    trigger_source = Choice("TRIGger[:EDGE]:SOURce", *SOURCES)
    level = Real("TRIGger[:EDGE]:LEVel", 0, -1e5, 1e5)
    slope = Choice("TRIGger[:EDGE]:SLOPe", "POSitive", "NEGative")
    unsigned = Switch("WAVeform:UNSigned", True)
    points_mode = Choice("WAVeform:POINts:MODE", "NORMal")
    points = Whole("WAVeform:POINts", _POINTS, 100, _POINTS)

    def times(self) -> Array:
        return self.position + self.duration * (np.arange(_POINTS) / _POINTS - _BEFORE_TRIGGER[self.reference])

    def filters_trigger(self) -> bool:
        return super().filters_trigger() or self.high_rejected or self.edge_filter != "OFF"

    def running(self) -> bool:
        # It goes on until all its segments are full.
        return super().running() or (self.memory_mode == "SEGM" and bool(self.records))

    @command("CHANnel#:RANGe")
    def set_span(self, text: str) -> None:
        channel = self._channel()
        channel.span = syntax.number(text, 0.008 * channel.probe, 40 * channel.probe) / channel.probe

    @command("CHANnel#:RANGe?")
    def get_span(self) -> str:
        return f"{self._channel().span * self._channel().probe:+.5E}"

    @command("DIGitize")
    def digitise(self, *sources: str) -> None:
        for source in sources:
            self.channels[int(syntax.choice(source, *SOURCES)[-1])].shown = True
        self.arm()
        if self.sweep == "AUTO":
            self.force_trigger()
        self.finish()

    @command("TRIGger:FORCe")
    def force(self) -> None:
        self.force_trigger()

    @command("OPERegister:CONDition?")
    def condition(self) -> int:
        return self.running() << 3

    @command("WAVeform:PREamble?")
    def preamble(self) -> str:
        times, codes, centre, step = self._record()
        across = f"{times[1] - times[0]:+.8E},{times[0]:+.8E},+0"
        return f"+0,+0,{len(codes):+d},+1,{across},{step:+.8E},{centre:+.8E},{_MIDDLE * self.unsigned:+d}"

    @command("WAVeform:DATA?")
    def data(self) -> bytes:
        codes = self._record().codes
        return syntax.block(self.encoded(codes.astype(int) + _MIDDLE * self.unsigned), 8)

    def _record(self) -> Record:
        if self.running() or (record := self.records.get(int(self.source[-1]))) is None:
            raise Refused(-230)
        every = _POINTS // self.points
        return record._replace(times=record.times[::every], codes=record.codes[::every])
