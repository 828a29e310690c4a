"""A range's reflections: how strong they are, and what they add to a pattern's uncertainty."""
