"""Simulated magnetic cores."""
