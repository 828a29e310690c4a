from rflab.demos.base import Demo


class Pattern(Demo):
    name = "pattern"

    def perform(self) -> None:
        self.say("A television panel of 1961 on a simulated range, against its authors' theory.")
        run = self.measure()
        model = self.lab.add_model(self.example("model.toml"))
        self.judge(self.lab.compare(run, model, tolerance=0.1), "agrees", "pattern.png")
        self.say("Its phase should disagree: the theory's screen is infinite, and the real one is not.")
        self.judge(self.lab.compare(run, model, tolerance=10, quantity="phase"), "disagrees", "pattern-phase.png")
