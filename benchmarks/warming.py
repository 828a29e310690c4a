"""A procedure that keeps a generator and a heater on from its first point to its last."""

from rflab.extend import Bench, Calorimeter, Generator, Procedure, Reading

#: Watts.
HEAT = 0.05


class WarmBench(Bench):
    generator: Generator
    calorimeter: Calorimeter


class Warm(Procedure):
    bench_type = WarmBench
    points: int = 50
    dwell: float = 0.05

    def steps(self):
        return range(self.points)

    def prepare(self, bench):
        bench.generator.emit(1e8, -10.0)
        bench.calorimeter.heat(HEAT)

    def measure(self, bench, step):
        bench.clock.sleep(self.dwell)
        return Reading(step=step, heat=bench.calorimeter.heater_power())
