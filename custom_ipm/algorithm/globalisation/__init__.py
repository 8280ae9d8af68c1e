"""What makes Newton's method converge from afar, and to a minimum."""
