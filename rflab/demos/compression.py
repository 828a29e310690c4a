from rflab.core import units
from rflab.demos.base import Demo


class Compression(Demo):
    name = "compression"

    def perform(self) -> None:
        self.say("A simulated differential pair's gain as its input rises, against its describing function.")
        run, model = self.measure(), self.lab.add_model(self.example("model.toml"))
        point = run.metric("compression_point")
        self.say(f"  1 dB compression at {units.show_uncertain(point.value or 0.0, point.u, point.unit)} peak")
        self.judge(self.lab.compare(run, model), "agrees", "compression.png")
