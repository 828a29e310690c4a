"""What a run starts from: plans, benches, calibrations, whom to trust, and the operator."""
