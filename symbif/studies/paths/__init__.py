"""`risk` along a path in time."""
