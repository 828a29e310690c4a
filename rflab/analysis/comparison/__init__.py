"""Measured against computed: the errors, the verdict, fits and tolerances."""
