"""How bytes reach an instrument, and how they are recorded and replayed."""
