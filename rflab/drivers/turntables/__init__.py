"""Drivers for turntables, one file each."""
