"""The expression-tree analyzer: a constant times branches that share no random symbol."""
