"""Models of networks, lines and oscillators, one file each."""
