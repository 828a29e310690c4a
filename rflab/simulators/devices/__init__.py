"""Devices under test, one file each. None may use the models that it is compared with."""
