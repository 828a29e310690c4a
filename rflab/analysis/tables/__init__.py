"""What can be done with any dataset: interpolating it, and selecting from it."""
