from rflab.demos.base import Demo
from rflab.lab.setup.user_files import load


class Gain(Demo):
    name = "gain"

    def perform(self) -> None:
        self.say("A simulated Yagi's gain, against a standard dipole and then from three unknown antennas.")
        substituted, plan = self.measure(), load(self.example("plan.toml"), "plan").values
        kept = {key: value for key, value in plan["parameters"].items() if not key.startswith("standard_")}
        three = self.measure(plan=plan | {"parameters": kept | {"method": "three-antenna"}})
        one, other = substituted.metric("gain", frequency=435e6), three.metric("gain", frequency=435e6, antenna="A")
        values, us = [each.value or 0.0 for each in (one, other)], [each.u or 0.0 for each in (one, other)]
        self.expect(
            "The two methods agree",
            abs(values[0] - values[1]) < 2 * (us[0] ** 2 + us[1] ** 2) ** 0.5,
            f"At 435 MHz: {values[0]:.2f} +/- {us[0]:.2f} dBi by substitution, "
            f"{values[1]:.2f} +/- {us[1]:.2f} dBi from three antennas",
        )
        three.plot(plot := self.out / "gain.png")
        self.plots.append(str(plot))
        self.say(f"  plot: {plot}")
