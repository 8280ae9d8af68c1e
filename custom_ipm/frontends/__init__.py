"""The ways in: `solve`, Ipopt, the Pyomo plug-in, and objects written for cyipopt."""
