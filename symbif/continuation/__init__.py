"""One path follower, and what plugs into it: equilibria, test functions, special points and their curves."""
