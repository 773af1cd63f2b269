"""The law of a random quantity, behind one interface whichever method computes it."""
