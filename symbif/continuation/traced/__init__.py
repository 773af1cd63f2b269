"""The follower once more, as one loop of machine code for plain paths."""
