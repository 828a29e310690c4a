"""Models of levels, pulses and noise, one file each."""
