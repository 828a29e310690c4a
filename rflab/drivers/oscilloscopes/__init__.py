"""Drivers for oscilloscopes, one file each."""
