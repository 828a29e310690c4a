"""A modulator's lines, as multiples of the carrier and of the tone."""

SIDEBAND = (1, 1)
PRODUCTS = {"tone_second": (1, 2), "tone_third": (1, 3), "carrier_second": (2, 0), "carrier_third": (3, 1)}
