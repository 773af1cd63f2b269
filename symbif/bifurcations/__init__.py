"""A model's bifurcations: searching for them, choosing one, and its normal form for each realisation."""
