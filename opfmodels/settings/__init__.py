"""What can be asked of a solve, and the study file that holds it."""
