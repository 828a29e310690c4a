"""Drivers for analysers, one file each."""
