from rflab.demos.base import Demo
from rflab.lab.setup.user_files import load


class CurrentDistribution(Demo):
    name = "current-distribution"

    def perform(self) -> None:
        self.say("A loop moved along a simulated thick dipole, against a thin wire's sine and the thick one's formula.")
        run, thick = self.measure(), load(self.example("model.toml"), "model").values
        thin = thick | {"name": "thin-dipole", "parameters": thick["parameters"] | {"travelling_wave_ratio": 0.0}}
        self.judge(self.lab.compare(run, self.lab.add_model(thin)), "disagrees")
        fitted = self.lab.compare(run, self.lab.add_model(thick), fit="travelling_wave_ratio")
        self.judge(fitted, "agrees", "current-distribution.png")
