"""Design aids for an array: one class for each section of a design file."""
