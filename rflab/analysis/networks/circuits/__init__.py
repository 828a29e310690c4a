"""Lumped linear circuits: reading a netlist, solving it, and its network functions in symbols."""
