from rflab.demos.base import Demo
from rflab.lab.setup.user_files import load


class Coupler(Demo):
    name = "coupler"

    def perform(self) -> None:
        self.say("A simulated loop coupler, connected three ways, against the formulas for its dimensions.")
        run, file = self.measure(), load(self.example("model.toml"), "model").values
        for name in ("coupling", "directivity", "insertion_loss", "vswr"):
            found = run.metric(name, frequency=435e6)
            self.say(f"  {name} at 435 MHz: {found.value:.3f} +/- {found.u:.3f} {found.unit}".rstrip())
        self.judge(self.lab.compare(run, self.lab.add_model(file), tolerance=1), "agrees", "coupler.png")
        longer = file | {"name": "longer-loop", "parameters": file["parameters"] | {"length": "30 mm"}}
        self.judge(self.lab.compare(run, self.lab.add_model(longer), tolerance=1), "disagrees")
        wanted = {"length": None, "depth": None, "wanted": {"coupling": 40, "frequency": 435e6}}
        design = self.lab.add_model(file | {"name": "loop-for-40-db", "parameters": file["parameters"] | wanted})
        loop = design.evaluate(frequency=435e6)
        self.say(f"For 40 dB at 435 MHz: {loop['length'][0] * 1e3:.1f} mm long, {loop['depth'][0] * 1e3:.2f} mm deep")
