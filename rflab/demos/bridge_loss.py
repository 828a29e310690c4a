from rflab.demos.base import Demo


class BridgeLoss(Demo):
    name = "bridge-loss"

    def perform(self) -> None:
        self.say("A ferrite ring on a simulated bridge: its loss from its impedance, and Steinmetz's law fitted.")
        run, model = self.measure(), self.lab.add_model(self.example("model.toml"))
        self.judge(self.lab.compare(run, model, fit="k,alpha,beta", tolerance=0.1), "agrees", "bridge-loss.png")
