"""Step 1: locate the bifurcation and reduce the ODE to its normal form."""
