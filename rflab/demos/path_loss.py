from rflab.demos.base import Demo


class PathLoss(Demo):
    name = "path-loss"

    def perform(self) -> None:
        self.say("Ten metres of simulated coaxial cable, against the formulas for its conductors and dielectric.")
        run, model = self.measure(), self.lab.add_model(self.example("model.toml"))
        self.judge(self.lab.compare(run, model, tolerance=0.05), "agrees", "path-loss.png")
