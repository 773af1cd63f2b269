"""The questions that symbif answers. Each returns a plain record."""
