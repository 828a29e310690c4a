"""How a device answers to the level that drives it."""
