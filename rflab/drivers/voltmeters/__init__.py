"""Drivers for voltmeters, one file each."""
