"""Files of antenna patterns."""
