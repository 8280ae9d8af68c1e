"""What users call, and the `Result` that they hold."""
