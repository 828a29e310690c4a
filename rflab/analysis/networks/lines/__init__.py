"""Transmission lines, and repeaters on them."""
