from rflab.demos.base import Demo


class Modulator(Demo):
    name = "modulator"

    def perform(self) -> None:
        self.say("A simulated transistor modulator: its products against the wanted sideband, as the tone rises.")
        run, model = self.measure(), self.lab.add_model(self.example("model.toml"))
        for warning in run.warnings:
            self.say(f"  {warning}")
        for product in ("tone_second", "tone_third"):
            self.judge(self.lab.compare(run, model, quantity=product), "agrees", f"modulator-{product}.png")
