from rflab.demos.base import Demo
from rflab.lab.setup.user_files import load


class SwappedCables(Demo):
    name = "swapped-cables"

    def perform(self) -> None:
        self.say("Four panels around a mast, on a simulated range, with two feeder cables exchanged. Which two?")
        element = self.lab.run(self.example("element.toml"), self.example("element-bench.toml"), sim=True)
        self.runs.append(element.id)
        self.say(f"Run {element.id}: one panel alone, from which the array's pattern is computed")
        design = load(self.example("model.toml"), "model").values
        design["parameters"]["element"] = f"run:{element.id}"
        comparison = self.lab.compare(self.measure(), self.lab.add_model(design), tolerance=0.1, diagnose=True)
        self.judge(comparison, "disagrees", "swapped-cables.png")
        hidden = load(self.example("bench.toml"), "bench").values["simulation"]["parameters"]["swapped_cables"]
        explanations = comparison.diagnosis.explanations if comparison.diagnosis else []
        found = [(each["cause"], each["elements"]) for each in explanations if each["likely"]]
        report = f"The simulated array had cables {hidden[0]} and {hidden[1]} exchanged."
        self.expect("The diagnosis names the exchanged pair", found == [("swapped-cables", sorted(hidden))], report)
