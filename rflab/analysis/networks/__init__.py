"""S-parameters and impedances: calibration, correction and metrics."""
