"""Measurements, one file each, and the engine that steps through one."""
