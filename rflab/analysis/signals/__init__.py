"""Signals: levels, pulses and noise."""
