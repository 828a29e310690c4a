"""Networks: S-parameters and impedances, circuits, lines and oscillators."""
