"""Worked examples on the simulated bench, one file each."""
