"""Measurements of core loss, and their calibrations."""
