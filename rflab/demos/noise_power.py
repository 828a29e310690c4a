from rflab.demos.base import Demo


class NoisePower(Demo):
    name = "noise-power"

    def perform(self) -> None:
        self.say("Simulated noise, sampled until its mean power is known to 2 % with 99 % confidence.")
        run = self.measure()
        samples, correlation, error = (run.metric(n).value or 0.0 for n in ("samples", "correlation", "sampling_error"))
        report = f"{samples:.0f} samples, of which {correlation:.1f} count as one, give {100 * error:.2f} %"
        self.expect("The wanted error is reached", 0 < error <= 0.02, report)
        self.judge(self.lab.compare(run, self.lab.add_model(self.example("model.toml"))), "agrees", "noise-power.png")
