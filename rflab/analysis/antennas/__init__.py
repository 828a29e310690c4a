"""Antennas apart from their patterns: gain, currents and feeds."""
