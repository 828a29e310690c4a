from rflab.demos.base import Demo
from rflab.lab.documents import load
from rflab.lab.run import Run


class VnaCalibration(Demo):
    name = "vna-calibration"

    def perform(self) -> None:
        self.say("A simulated filter, swept without a calibration and then twice with one.")
        bare, calibration = self.measure("s-parameters"), self.measure()
        first, second = self.sweep(calibration), self.sweep(calibration)
        self.judge(self.lab.compare(bare, f"run:{first.id}"), "disagrees", "vna-calibration.png")
        self.judge(self.lab.compare(second, f"run:{first.id}", quantity="complex"), "agrees")

    def sweep(self, calibration: Run) -> Run:
        plan = load(self.example("plan.toml", "s-parameters"), "plan").values
        plan["parameters"]["calibration"] = calibration.id
        return self.measure("s-parameters", plan)
