"""Files: model YAML, draws, SBML and XPPAUT."""
