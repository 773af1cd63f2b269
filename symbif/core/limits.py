"""Limits on a model's size, far above real use. Past them comes a refusal in place of a long wait."""

FILE_BYTES = 1_000_000
YAML_NESTING = 20
YAML_ALIASES = 1000
STATES = 1000
CYCLE_STATES = 60
"""Of a model whose cycles are followed. The work on each interval grows as their cube."""
EXPRESSION_NESTING = 40
EXPRESSION_TOKENS = 20_000
EXPANDED_NODES = 100_000
EXPANDED_DEPTH = 100
EXPONENT = 1000
DIGITS = 300
DRAWS_BYTES = 200_000_000
IMPORT_BYTES = 50_000_000
PATH_ROWS = 20_000
PATH_COLUMNS = 2000
PATH_CELLS = 1_000_000
TIME_STEPS = 200_000
"""Of one realisation along a path."""
