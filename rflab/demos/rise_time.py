from rflab.demos.base import Demo


class RiseTime(Demo):
    name = "rise-time"

    def perform(self) -> None:
        self.say("A simulated sync pulse: its edges read directly, and from the peaks behind four differentiators.")
        run, model = self.measure(), self.lab.add_model(self.example("model.toml"))
        for edge in ("rising", "falling"):
            margin = run.metric("margin", edge=edge).value or 0.0
            self.expect(
                f"The {edge} edge is in limits", margin > 0, f"The {edge} edge has {margin * 1e9:.0f} ns to spare"
            )
            self.judge(self.lab.compare(run, model, quantity=f"{edge}_peak"), "agrees", f"rise-time-{edge}.png")
