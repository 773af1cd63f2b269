"""The expression-tree analyzer: a constant times factors that share no random input."""
