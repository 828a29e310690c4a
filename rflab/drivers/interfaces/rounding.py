"""Computed numbers are sent rounded, so that a replay on another machine sends the same bytes."""

from decimal import ROUND_DOWN, ROUND_UP, Context


def round_down(value: float, digits: int) -> float:
    """Towards zero, so that a level within a limit stays within it."""
    return float(Context(digits, ROUND_DOWN).create_decimal(f"{value:.10g}"))


def round_up(value: float, digits: int) -> float:
    """Away from zero, so that a range still covers what was asked."""
    return float(Context(digits, ROUND_UP).create_decimal(f"{value:.10g}"))
