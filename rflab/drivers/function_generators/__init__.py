"""Drivers for function generators, one file each."""
