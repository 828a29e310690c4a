from rflab.core import units
from rflab.demos.base import Demo


class ThermalConverter(Demo):
    name = "thermal-converter"

    def perform(self) -> None:
        self.say("A simulated thermal converter: warm it up, then read it on AC, DC+, DC- and AC at each frequency.")
        run, model = self.measure(), self.lab.add_model(self.example("model.toml"))
        reversal = run.metric("reversal_error")
        self.say(
            f"  reversal error {units.show_uncertain(1e6 * (reversal.value or 0), 1e6 * (reversal.u or 0), 'ppm')}"
        )
        for warning in run.warnings:
            self.say(f"  {warning}")
        self.judge(self.lab.compare(run, model), "agrees", "thermal-converter.png")
