"""Antennas: patterns, gain, currents and feeds."""
