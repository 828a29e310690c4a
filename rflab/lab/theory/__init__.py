"""Models, and runs compared with them."""
