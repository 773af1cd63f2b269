"""Showing results: in the terminal, as JSON, LaTeX and HTML, and as plots."""
