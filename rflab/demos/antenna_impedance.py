from rflab.demos.base import Demo


class AntennaImpedance(Demo):
    name = "antenna-impedance"

    def perform(self) -> None:
        self.say("A simulated 60 ohm element against its VSWR limit, and one dipole behind its balun and line.")
        run = self.measure()
        passed, margin = run.metric("limits_passed").value == 1, run.metric("vswr_margin")
        self.expect(f"Run {run.id} passes its limit", passed, f"The VSWR is {margin.value:.3f} inside its limit")
        resistance = run.metric("dipole_resistance", frequency=503e6)
        self.say(f"At 503 MHz one dipole has {resistance.value:.0f} +/- {resistance.u:.0f} ohm")
        run.plot(plot := self.out / "antenna-impedance.png")
        self.plots.append(str(plot))
        self.say(f"  plot: {plot}")
