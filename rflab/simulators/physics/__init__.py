"""How instruments and devices behave, whichever protocol reaches them."""
