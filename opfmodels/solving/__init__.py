"""From a model to a solver, and on to a result or a study."""
