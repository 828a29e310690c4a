from rflab.demos.base import Demo


class StartUp(Demo):
    name = "start-up"

    def perform(self) -> None:
        self.say("The two halves of a simulated ferrite-tuned oscillator: the sphere's Q, and whether it will start.")
        run, model = self.measure(), self.lab.add_model(self.example("model.toml"))
        self.judge(self.lab.compare(run, model), "agrees", "start-up.png")
        gain, margin = (run.data[name].min() for name in ("loop_gain", "start_margin"))
        report = f"The loop's gain is at least {gain:.2f}, and the active half is {margin:.1f} dB above 1.25"
        self.expect("It starts at every current", gain > 1 and margin > 0, report)
