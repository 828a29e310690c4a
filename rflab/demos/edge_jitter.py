from rflab.demos.base import Demo


class EdgeJitter(Demo):
    name = "edge-jitter"

    def perform(self) -> None:
        self.say("Simulated pulses that start at random: how little of that their ends show behind a low-pass.")
        comparison = self.lab.compare(self.measure(), self.lab.add_model(self.example("model.toml")))
        self.judge(comparison, "agrees", "edge-jitter.png")
