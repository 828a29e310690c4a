"""Models of antennas and of propagation, one file each."""
