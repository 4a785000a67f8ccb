"""Numerical tools that work on a whole batch of replicates at once, and know nothing of fish."""
