"""Why a pattern differs from a model."""
