"""What every layer shares: errors, estimates, the names of kinds and outcomes, limits, and parallel work."""
