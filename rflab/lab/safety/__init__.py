"""What keeps a real bench safe whatever becomes of the run: locks, signals, and the watchdog."""
