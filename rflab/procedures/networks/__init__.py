"""Measurements of linear networks, and their calibrations."""
