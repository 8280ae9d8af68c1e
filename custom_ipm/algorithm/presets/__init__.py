"""Everything about an iteration except its direction: the start, the step and when to stop."""
