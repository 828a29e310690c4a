"""Measurements on antennas."""
