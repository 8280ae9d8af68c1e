"""Sparse products and factorisations, on patterns that are worked out once."""
