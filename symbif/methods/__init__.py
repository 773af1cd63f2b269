"""Each way to a probability and a law, and the one place that chooses among them."""
