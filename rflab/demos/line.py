from rflab.demos.base import Demo


class Line(Demo):
    name = "line"

    def perform(self) -> None:
        self.say("A simulated telephone pair, open and shorted on the bridge, and a repeater at its middle.")
        run, model = self.measure(), self.lab.add_model(self.example("model.toml"))
        for quantity in ("attenuation", "phase", "stability_margin"):
            self.judge(self.lab.compare(run, model, quantity=quantity), "agrees", f"line-{quantity}.png")
        gain, margin = (run.metric(name).value or 0.0 for name in ("repeater_gain", "stability_margin"))
        report = f"The repeater gains at least {gain:.2f} dB, with a stability margin of {margin:.2f} dB"
        self.expect("The repeater is stable", margin > 0, report)
