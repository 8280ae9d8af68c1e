"""Rules that are run once for all their rows, and exported as arrays."""
