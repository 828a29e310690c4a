from rflab.demos.base import Demo
from rflab.lab.setup.user_files import load


class TwoPort(Demo):
    name = "two-port"

    def perform(self) -> None:
        self.say("A simulated feedback amplifier, against its bare transistor's data with the feedback added.")
        run, file = self.measure(), load(self.example("model.toml"), "model").values
        model = self.lab.add_model(file)
        self.judge(self.lab.compare(run, model), "agrees", "two-port.png")
        self.judge(self.lab.compare(run, model, quantity="mag"), "agrees")
        wrong = file | {"name": "no-emitter-inductance", "parameters": file["parameters"] | {"common_lead": {}}}
        self.judge(self.lab.compare(run, self.lab.add_model(wrong), quantity="mag"), "disagrees")
