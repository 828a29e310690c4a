"""Drivers for DC sources, one file each."""
