"""Models in other formats, turned into model files."""
