"""What the simulators of one kind of instrument share on the wire."""
