"""The reports of a model, its normal form, a law and an analysis."""
