from rflab.demos import vna_calibration


class SParameters(vna_calibration.VnaCalibration):
    name = "s-parameters"

    def perform(self) -> None:
        self.say("A simulated band-pass filter against its limit lines, after a two-port calibration.")
        run, plot = self.calibrated_sweep("solt"), self.out / "s-parameters.png"
        margin = min(metric.value or 0.0 for metric in run.metrics if metric.name == "limit_margin")
        passed = run.metric("limits_passed").value == 1
        self.expect(f"Run {run.id} passes its limits", passed, f"The least margin to a limit is {margin:.2f} dB")
        run.plot(plot)
        self.plots.append(str(plot))
        self.say(f"  plot: {plot}")
