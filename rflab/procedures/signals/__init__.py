"""Measurements of levels, pulses and noise."""
