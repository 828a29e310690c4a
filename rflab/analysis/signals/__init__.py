"""Sampled voltages."""
