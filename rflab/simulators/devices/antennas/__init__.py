"""Simulated antennas."""
