"""A simulated bench: one world, its device under test, and instruments that speak the real protocols."""
