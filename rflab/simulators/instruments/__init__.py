"""Simulated instruments, each in a file named after its driver."""
