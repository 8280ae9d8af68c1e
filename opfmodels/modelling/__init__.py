"""From a network and its settings to a Pyomo model, and from that model's values back."""
