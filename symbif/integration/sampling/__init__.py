"""Points in the inputs' normal scores: random, quasi-random, and concentrated on rare events."""
