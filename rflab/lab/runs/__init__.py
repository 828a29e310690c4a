"""Runs: measuring, importing and deriving them, their results, and replay."""
