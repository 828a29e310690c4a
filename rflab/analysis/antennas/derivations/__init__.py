"""Derivations from patterns, one file each."""
