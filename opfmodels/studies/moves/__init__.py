"""Settings that can be carried out: on steps, few of them, and in order."""
