"""The release, and the paper that it cites."""

__version__ = "0.1.0"
DOI = "10.1137/21M1392073"
