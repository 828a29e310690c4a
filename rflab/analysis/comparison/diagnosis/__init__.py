"""Why a run differs from a model."""
