"""Drivers for bridges, one file each."""
