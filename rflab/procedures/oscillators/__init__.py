"""Magnet-tuned oscillators."""
