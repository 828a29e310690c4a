"""Antenna patterns: from stops to a dataset, and from that to metrics."""
