"""A network as a Pyomo model."""
