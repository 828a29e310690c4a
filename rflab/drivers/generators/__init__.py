"""Drivers for generators, one file each."""
