"""Pulses and noise, on an oscilloscope."""
