"""Files of networks, impedances, losses, waveforms and other tables."""
