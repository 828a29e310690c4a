from rflab.core import units
from rflab.demos.base import Demo
from rflab.lab.setup.user_files import load


class CoreLoss(Demo):
    name = "core-loss"

    def perform(self) -> None:
        self.say(
            "A ferrite ring in a simulated calorimeter: calibrate, measure its loss by heat, and fit Steinmetz's law."
        )
        thermistor = self.measure("thermistor-calibration")
        plan = load(self.example("plan.toml", "loss-calibration"), "plan").values
        plan["parameters"]["thermistor_calibration"] = thermistor.id
        capacity = self.measure("loss-calibration", plan).metric("heat_capacity")
        self.say(f"  heat capacity {units.show_uncertain(capacity.value or 0.0, capacity.u, capacity.unit)}")
        run, model = self.measure(), self.lab.add_model(self.example("model.toml"))
        self.judge(self.lab.compare(run, model, fit="k,alpha,beta", tolerance=0.3), "agrees", "core-loss.png")
