"""Core loss, by heat and by impedance."""
