"""Contingencies: screen them, and keep those that bind in the model."""
