"""Simulated sources of signals, and circuits that change them."""
