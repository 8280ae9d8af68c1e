"""The harness that compares solvers."""
