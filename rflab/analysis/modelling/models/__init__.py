"""Kinds of model that belong to no one family, one file each."""
