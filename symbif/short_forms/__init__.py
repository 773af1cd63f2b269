"""A short formula for any density, with a measured error."""
