"""A user's model: running it, storing its runs, and its derivatives."""
