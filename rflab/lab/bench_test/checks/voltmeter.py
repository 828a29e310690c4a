from rflab.core.errors import Overload
from rflab.drivers.interfaces import Voltmeter
from rflab.lab.bench_test.checks.base import Checks, Failed, check, require

#: Meters read some way beyond a range: most of them a fifth, and some up to twice as far.
_OVERRANGE = 2.1
#: The faster mains gives the shorter integration.
_MAINS = 60.0
_MOST_CYCLES = 10


class VoltmeterChecks(Checks[Voltmeter]):
    def cycles(self, wanted: float) -> float:
        """The longest integration that the meter has, up to this many cycles of the mains."""
        offered = self.instrument.integration_times
        return max((each for each in offered if each <= wanted), default=offered[0])

    @check("refuses what is beyond the limits")
    def refuses(self) -> None:
        meter = self.instrument
        self.require_refusals({"highest range": (meter.ranges[-1], lambda beyond: meter.check(beyond, self.cycles(1)))})

    @check("reads on each range, or reports an overload")
    def reads(self) -> None:
        meter = self.instrument
        for full_scale in reversed(meter.ranges):
            meter.configure(full_scale, self.cycles(1))
            try:
                volts = meter.read()
            except Overload as overload:
                # An open input drifts, and may well overload the lower ranges.
                if full_scale == meter.ranges[-1]:
                    raise Failed(f"even its highest range is overloaded: {overload}") from None
                continue
            self.note(f"volts on the {full_scale:g} V range", volts)
            require(abs(volts) <= _OVERRANGE * full_scale, f"it reads {volts:.4g} V on its {full_scale:g} V range")

    @check("takes each reading afresh, over the time asked for", needs=reads)
    def integrates(self) -> None:
        meter, cycles = self.instrument, self.cycles(_MOST_CYCLES)
        meter.configure(meter.ranges[-1], cycles)
        # The first reading may be slow for other reasons, such as a change of range.
        meter.read()
        started = meter.clock.now()
        meter.read()
        took = meter.clock.now() - started
        self.note("seconds", took)
        require(
            took >= 0.9 * cycles / _MAINS,
            f"a reading over {cycles:g} cycles of the mains came in {took:.3f} s, so it is old or too short",
        )
