from rflab.demos.base import Demo


class Oscillator(Demo):
    name = "oscillator"

    def perform(self) -> None:
        self.say("A simulated ferrite-tuned oscillator, up and down: no straight line follows it, but a loop does.")
        run, model = self.measure(), self.lab.add_model(self.example("model.toml"))
        self.judge(self.lab.compare(run, model, fit="slope,offset"), "disagrees", "oscillator-line.png")
        self.judge(self.lab.compare(run, model, fit="slope,offset,bow,hysteresis"), "agrees", "oscillator.png")
