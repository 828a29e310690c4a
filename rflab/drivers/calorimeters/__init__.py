"""Drivers for calorimeters, one file each."""
