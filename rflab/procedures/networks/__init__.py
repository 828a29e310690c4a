"""Measurements of networks, lines and oscillators, and their calibrations."""
