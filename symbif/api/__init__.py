"""The public objects: each is a record together with its display."""
