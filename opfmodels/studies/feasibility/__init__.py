"""When no point meets every limit: the least violation, and what would help."""
