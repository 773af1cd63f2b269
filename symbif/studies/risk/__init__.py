"""`risk`: the probability that the system tips as the parameter drifts, and how far it can safely go."""
