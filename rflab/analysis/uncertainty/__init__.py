"""Carrying uncertainty through a computation, and judging errors by it."""
