"""Simulated networks, lines and oscillators."""
