from rflab.demos.base import Demo
from rflab.lab.public.run import Run
from rflab.lab.setup.user_files import load


class VnaCalibration(Demo):
    name = "vna-calibration"

    def perform(self) -> None:
        self.say("A simulated filter, swept without a calibration, after SOLT, and after an enhanced response.")
        bare = self.measure("s-parameters")
        full, one_way = self.calibrated_sweep("solt"), self.calibrated_sweep("enhanced-response")
        self.judge(self.lab.compare(bare, f"run:{full.id}"), "disagrees", "vna-calibration.png")
        self.judge(self.lab.compare(one_way, f"run:{full.id}", quantity="complex"), "agrees")

    def calibrated_sweep(self, method: str) -> Run:
        calibration = self._measure_with("vna-calibration", method=method)
        return self._measure_with("s-parameters", calibration=calibration.id)

    def _measure_with(self, name: str, **changes: object) -> Run:
        plan = load(self.example("plan.toml", name), "plan").values
        plan["parameters"] |= changes
        return self.measure(name, plan)
