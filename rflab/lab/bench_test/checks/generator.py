from rflab.core import units
from rflab.core.errors import InputError, InstrumentError, LinkError
from rflab.drivers.interfaces import Generator
from rflab.lab.bench_test.checks.base import Failed, check
from rflab.lab.bench_test.checks.rf_source import BAND_WIDTH, RfSourceChecks

#: In dBm. No generator goes so low, and asking for too little is harmless where asking for too much is not.
_IMPOSSIBLE_LEVEL = -300.0


class GeneratorChecks(RfSourceChecks[Generator]):
    wanted_levels = (-60.0, -40.0, -20.0)

    def frequency(self) -> float:
        return self.start_frequency() + BAND_WIDTH / 2

    def announcement(self) -> str:
        self.instrument.check([self.frequency()], None)
        return f"put out a carrier of {units.show(self.frequency(), 'Hz')} at {self.levels_in_words()}, for a moment"

    def prepare(self) -> None:
        self.instrument.set_frequency(self.frequency())

    @check("takes a low level", acts=True)
    def takes_a_level(self) -> None:
        self.take_lowest_level()

    @check("reports a level that it cannot give", acts=True, needs=takes_a_level)
    def reports_a_refusal(self) -> None:
        try:
            self.instrument.set_power(_IMPOSSIBLE_LEVEL)
        except LinkError:
            raise
        except (InstrumentError, InputError):
            return
        raise Failed(f"a level of {_IMPOSSIBLE_LEVEL:g} dBm drew no error, so a refused setting would pass unseen")

    @check("switches a carrier on and off", acts=True, needs=takes_a_level)
    def emits(self) -> None:
        self.instrument.emit(self.frequency(), self.level)
        self.require_level()
        self.instrument.make_safe()
