from rflab.core import units
from rflab.drivers.interfaces import Calorimeter
from rflab.lab.bench_test.checks.base import Checks, check, require

_POWER = 1e-3


class CalorimeterChecks(Checks[Calorimeter]):
    def power(self) -> float:
        # Half the limit, so that a heater which is not quite as stated still stays within it.
        return min(_POWER, self.instrument.options.max_power / 2)

    def announcement(self) -> str:
        self.instrument.check(self.power())
        return f"put {units.show(self.power(), 'W')} into its heater, for a moment"

    @check("refuses what is beyond the limits")
    def refuses(self) -> None:
        self.require_refusals({"max_power": (self.instrument.options.max_power, self.instrument.check)})

    @check("reads its thermistor bridge")
    def reads(self) -> None:
        self.instrument.configure(wide=True)
        self.note("imbalance", imbalance := self.instrument.imbalance())
        require(abs(imbalance) < 0.5, f"its bridge gives {imbalance:.3g} of the excitation, where a half is the most")

    @check("heats with the power asked for", acts=True)
    def heats(self) -> None:
        self.instrument.heat(self.power())
        watts = self.instrument.heater_power()
        self.instrument.make_safe()
        self.note("watts", watts)
        require(0.5 < watts / self.power() < 2, f"asked for {self.power():g} W, its heater takes {watts:.3g} W")
